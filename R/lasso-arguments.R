# glmnet's arguments of a path: its shorthand, its penalty, and where it ends.

# Those that have no formal of ours, with the values that ask for nothing new.
met_arguments <- list(
  type.gaussian = c("covariance", "naive"),
  type.logistic = c("Newton", "modified.Newton"),
  type.multinomial = "ungrouped",
  standardize.response = FALSE,
  relax = FALSE,
  alignment = "lambda"
)

# glmnet() lets these pass, so scripts have them.
fold_arguments <- c("type.measure", "nfolds", "foldid", "grouped", "keep")

# Reads the caller's `...`, and returns its call with glmnet's shorthand written out. R itself
# completes no name that follows the dots.
read_shorthand <- function(...) {
  frame <- parent.frame()
  caller <- sys.function(sys.parent())
  call <- match.call(caller, sys.call(sys.parent()), envir = parent.frame(2L))
  known <- setdiff(names(formals(caller)), "...")
  typed <- names(match.call(function(...) NULL, sys.call(sys.parent()), envir = parent.frame(2L)))
  is_lambda_named <- !all(is.na(pmatch(typed, "lambda")))
  third <- if ("nfolds" %in% known) "weights" else "family"
  for (i in seq_len(...length())) {
    name <- c(...names()[i], "")[1L]
    full <- if (!nzchar(name) && is_lambda_named) third else known[pmatch(name, known)]
    if (full %in% setdiff(known, names(call))) {
      frame[[full]] <- rethrow(...elt(i), "`", full, "` cannot be evaluated")
      names(call)[-1L][match(name, names(call)[-1L])] <- full
    } else {
      check_extra(name, ...elt(i), known)
    }
  }
  if (!is_lambda_named) {
    call <- read_third(call, frame)
  }
  read_loose_values(frame)
  call
}

# Values that glmnet takes in more forms than our other functions do.
read_loose_values <- function(frame) {
  frame$family <- unabbreviated(frame$family, names(family_table))
  for (name in intersect(c("standardize", "intercept", "grouped", "keep"), names(frame))) {
    if (is.numeric(frame[[name]]) && isTRUE(frame[[name]] %in% 0:1)) {
      frame[[name]] <- frame[[name]] == 1
    }
  }
  if (inherits(frame$penalty.factor, "Matrix")) {
    frame$penalty.factor <- as.vector(frame$penalty.factor)
  }
}

check_extra <- function(name, value, known) {
  if (name %in% fold_arguments && !name %in% known) {
    warn("unused", "`", name, "` is not used, as a path has no folds. Call cv_lasso() for those.")
  } else if (!name %in% names(met_arguments) || !isTRUE(value %in% met_arguments[[name]])) {
    refuse_argument(name, known)
  }
}

# The third argument is our `lambda`, but glmnet's `family` and cv.glmnet's `weights`.
read_third <- function(call, frame) {
  third <- frame$lambda
  is_family <- is.character(third) || is.function(third) || inherits(third, "family")
  if (is_family && !"family" %in% names(call)) {
    list2env(list(family = third, lambda = NULL), frame)
    names(call)[names(call) == "lambda"] <- "family"
  } else if (is.numeric(third) && length(third) == NROW(frame$x)) {
    if (!isTRUE(all(diff(third) < 0) || all(diff(third) > 0))) {
      warn(
        "third_argument",
        "The third argument has a value for each row, but is taken as `lambda`. ",
        "Name it: `weights = ` or `lambda = `."
      )
    }
  }
  call
}

# The core's arguments for a path, from the `frame` of the user's call.
read_path <- function(model, frame) {
  check_flag(frame$parallel, "parallel")
  control <- read_control(frame)
  never_negative <- read_limits(frame$lower.limits, "lower.limits", -Inf, model)
  never_positive <- read_limits(frame$upper.limits, "upper.limits", Inf, model)
  c(
    read_grid(model, frame$lambda, frame$nlambda, frame$lambda.min.ratio, control[["eps"]]),
    read_ending(control, model, length(c(never_negative, never_positive)) > 0L),
    list(
      alpha = check_number(frame$alpha, "alpha", 0, 1),
      never_negative = never_negative,
      never_positive = never_positive,
      excluded = read_exclude(frame$exclude, model),
      is_traced = any(c(control[["trace.it"]], control[["itrace"]]) > 0)
    )
  )
}

# The entries of glmnet's `control` that guard its iterations. An exact solver needs none.
solver_controls <- c("thresh", "maxit", "big", "pmin", "exmx", "prec", "mxit", "epsnr", "mxitnr")
path_controls <- c("dfmax", "pmax", "trace.it", "itrace", "fdev", "devmax", "mnlam", "eps")

# `control`, with the arguments that it may also hold. Each is a number of at least 0.
read_control <- function(frame) {
  control <- frame$control
  if (!is.null(control) && !is.list(control) || length(control) > sum(nzchar(names(control)))) {
    abort("argument", "`control` must be a list with names, such as `list(fdev = 0)`.")
  }
  known <- c(path_controls, solver_controls)
  for (name in setdiff(names(control), known)) {
    abort("argument", "`control` has no entry `", name, "`. It takes ", listing(known, 20L), ".")
  }
  given <- mget(c("dfmax", "pmax", "trace.it", "thresh", "maxit"), frame)
  control <- Filter(Negate(is.null), c(given, control))
  for (name in names(control)[duplicated(names(control))]) {
    abort("argument", "`", name, "` is given twice. Give it in `control` or beside it, once.")
  }
  check <- function(value, name) {
    is_switch <- name %in% c("trace.it", "itrace") && is.logical(value)
    check_number(if (is_switch) 1 * value else value, name, 0)
  }
  control <- Filter(function(value) !identical(value, Inf), control)
  Map(check, control, names(control))
}

# glmnet counts the rows of zero weight.
glmnet_rows <- function(model) nrow(model$x) + length(model$weightless)

read_grid <- function(model, lambda, nlambda, ratio, least_ratio) {
  if (!is.null(lambda)) {
    return(list(lambda = sort(check_lambdas(lambda, "lambda"), decreasing = TRUE)))
  }
  ratio <- ratio %||% if (glmnet_rows(model) < ncol(model$x)) 0.01 else 1e-4
  if (is.numeric(ratio) && isTRUE(ratio >= 0)) {
    ratio <- max(ratio, least_ratio %||% if (ratio == 0) 1e-6)
  }
  list(nlambda = check_count(nlambda, "nlambda"), ratio = check_level(ratio, "lambda.min.ratio"))
}

# A limit can hold a path still for a while, so glmnet then does not end it for a small gain.
read_ending <- function(control, model, is_limited) {
  ending <- control[intersect(names(control), c("dfmax", "pmax", "fdev", "devmax", "mnlam"))]
  pmax <- ending[["pmax"]] %||% (2 * (ending[["dfmax"]] %||% Inf) + 20)
  ending$pmax <- if (pmax < ncol(model$x)) pmax
  if (is_limited) {
    ending$fdev <- 0
  }
  ending
}

# The columns whose limit is zero. `none` is the limit that does not bind.
read_limits <- function(limits, name, none, model) {
  if (!is.numeric(limits) || !length(limits) || !all(limits %in% c(0, none))) {
    abort(
      "argument",
      "`", name, "` must hold 0 or ", none, ": only a coefficient's sign can be fixed. For other ",
      "limits use glmnet."
    )
  }
  # The flags of filled gaps have no limit.
  layout <- read_layout(model$layout)
  if (length(limits) == 1L && is.null(names(limits))) {
    limits <- rep(limits, length(layout$names))
  }
  which(per_column(limits, name, none, layout$names, layout$terms) == 0)
}

# The columns to leave out of a fit to some `rows`, which a function gets to see.
read_exclude <- function(exclude, model, rows = NULL) {
  if (is.function(exclude)) {
    keep <- function(values) if (is.null(rows)) values else take_rows(values, rows)
    x <- keep(model$given[["x"]] %||% model$x)
    if (model$layout$named && is.null(colnames(x))) {
      colnames(x) <- model$layout$names
    }
    y <- model$y[, 1L] + if (is_linear(model)) model[["offset"]] %||% 0 else 0
    y <- keep(model$given[["y"]] %||% y)
    weights <- keep(rep_len(prior_weights(model), nrow(model$x)))
    exclude <- rethrow(exclude(x = x, y = y, weights = weights), "The function `exclude` failed")
  }
  if (!length(exclude) || identical(unname(exclude), logical(ncol(model$x)))) {
    return(integer())
  }
  excluded <- match_index(exclude, model$layout$names, model$layout$terms, "exclude")
  if (length(excluded) == ncol(model$x)) {
    abort("argument", "`exclude` leaves out every column. Keep at least one.")
  }
  excluded
}

# The model of a path, from the `frame` of the user's call. A function in `exclude` gets to see a
# sparse matrix and an outcome's classes as they were given.
path_model <- function(model, frame) {
  warn_of_two_columns(model)
  if (is.function(frame$exclude) && !inherits(frame$x, "formula")) {
    given <- list(
      x = if (is_sparse(frame$x)) frame$x,
      y = if (length(model$classes) && is.atomic(frame$y) && NCOL(frame$y) == 1L) c(frame$y)
    )
    model <- revise(model, given = lapply(given, take_rows, model_rows(model)))
  }
  model
}

# Each fold's penalty factors, where a function chooses its columns from its training rows.
fold_factors <- function(exclude, model) {
  if (!is.function(exclude)) {
    return(NULL)
  }
  of_fold <- function(k) {
    replace(model$penalty, read_exclude(exclude, model, model$foldid != k), Inf)
  }
  do.call(cbind, lapply(seq_len(max(model$foldid)), of_fold))
}
