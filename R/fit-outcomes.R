#' Fits of several outcomes
#'
#' With a matrix `y`, [stpsdl()] runs the node-wise regressions once and one Lasso per outcome.
#' Binary and count outcomes each have their own node-wise regressions, so nothing is saved there.
#' `outcome()` takes out one outcome's fit, which has every [method][stpsdl_fit]. The methods here
#' apply to all outcomes at once, and `adjust` and `joint = TRUE` allow for the tests of them all.
#'
#' @param object,x A fit of several outcomes.
#' @param which The name or position of an outcome.
#' @param across Whether `vcov()` gives one matrix for all outcomes, with rows named
#'   `outcome:target` as for [lm()]. Under `"iid"` the errors' correlation is that of the residuals.
#' @param ... Passed to the method for each outcome.
#' @returns `outcome()` gives a fit of class `stpsdl`. `coef()`, `predict()`, `fitted()` and
#'   `residuals()` give a matrix with a column per outcome; `tidy()` and `glance()` a data frame
#'   with a column `response`; and `summary()`, `vcov()` and `confint()` a list. `plot()` has a
#'   row for each outcome and target.
#' @examples
#' fit <- stpsdl(cbind(mpg, qsec) ~ ., data = mtcars, index = c("wt", "hp"))
#' coef(fit)
#' tidy(fit)
#' vcov(fit, across = TRUE)
#' confint(outcome(fit, "qsec"))
#' @export
outcome <- function(object, which) {
  object <- check_class(object, "object", "stpsdl_multi", "stpsdl() with several outcomes")
  k <- match_index(which, names(object$outcomes), argument = "which")
  if (length(k) != 1L) {
    abort("argument", "`which` picks ", length(k), " outcomes. Pick one.")
  }
  outcome_fit(object, k)
}

# What no two outcomes share.
outcome_fields <- c(
  "coefficients", "se", "lags", "published", "review", "inference", "lasso", "lambda0", "sigma",
  "kkt", "fold_shift", "least_squares"
)

# The one constructor of a fit of several outcomes, from a fit of each and the fields that they have
# in common. Each keeps only what differs, as a saved fit would hold a copy of the rest for each.
new_multi <- function(fits, shared) {
  differences <- function(own, common) own[!as.logical(Map(identical, own, common[names(own)]))]
  weights_of <- function(fit) lapply(fit$published$influence, `[[`, "projection")
  common <- if (is_linear(shared$model)) weights_of(Find(has_estimates, fits))
  own_part <- function(fit, k) {
    own <- differences(unclass(fit), shared)
    own$model <- differences(fit$model, for_outcome(shared$model, k))
    if (identical(weights_of(fit), common)) {
      own$published$influence <- lapply(fit$published$influence, replace, "projection", NULL)
    }
    own
  }
  outcomes <- stats::setNames(Map(own_part, fits, seq_along(fits)), shared$model$y_names)
  fields <- c(list(outcomes = outcomes), shared, list(shared_weights = common))
  structure(fields, class = c("stpsdl_multi", listed_class))
}

outcome_fit <- function(object, k) {
  own <- object$outcomes[[k]]
  own$model <- do.call(revise, c(list(for_outcome(object$model, k)), own$model), quote = TRUE)
  splits <- own$published$influence
  if (is.null(splits[[1L]]$projection)) {
    own$published$influence <- Map(
      c, splits, lapply(object$shared_weights, function(a) list(projection = a))
    )
  }
  as_fit(c(own, unclass(object)[!names(object) %in% c("outcomes", "shared_weights", names(own))]))
}

# A fit for each outcome, under its name; or a list of the one fit.
outcome_fits <- function(object) {
  object <- read_saved(object)
  if (!inherits(object, "stpsdl_multi")) {
    return(list(object))
  }
  stats::setNames(
    lapply(seq_along(object$outcomes), outcome_fit, object = object), names(object$outcomes)
  )
}

# `method` of each fit's number. The cautions of several make one message, which names the outcomes.
over_outcomes <- function(fits, method) {
  if (is.null(names(fits))) {
    return(list(method(1L)))
  }
  found <- list()
  apply_method <- function(k) {
    withCallingHandlers(method(k), stpsdl_caution = function(condition) {
      found <<- c(found, stats::setNames(list(condition$cautions), names(fits)[k]))
      invokeRestart("muffleMessage")
    })
  }
  results <- warning_once(lapply(seq_along(fits), apply_method))
  if (length(found)) {
    announce(stack_outcomes(found))
  }
  stats::setNames(results, names(fits))
}

each_outcome <- function(.fit, .method, ...) {
  fits <- outcome_fits(.fit)
  over_outcomes(fits, function(k) .method(fits[[k]], ...))
}

# Separation may leave each outcome its own rows.
share_rows <- function(fits) length(unique(lapply(fits, used_rows))) == 1L

# As lm() names the coefficients of several outcomes.
names_across <- function(fits, targets) {
  names <- names(fits[[1L]]$reason)[targets]
  if (is.null(names(fits))) names else paste0(rep(names(fits), each = length(targets)), ":", names)
}

stack_outcomes <- function(tables) {
  response <- rep(names(tables), vapply(tables, nrow, 0L))
  list2DF(c(list(response = response), join_fields(tables)))
}

#' @rdname outcome
#' @export
coef.stpsdl_multi <- function(object, ...) do.call(cbind, each_outcome(object, coef, ...))

#' @rdname outcome
#' @export
predict.stpsdl_multi <- function(object, ...) do.call(cbind, each_outcome(object, predict, ...))

#' @rdname outcome
#' @export
fitted.stpsdl_multi <- function(object, ...) do.call(cbind, each_outcome(object, fitted, ...))

#' @rdname outcome
#' @export
residuals.stpsdl_multi <- function(object, ...) {
  do.call(cbind, each_outcome(object, residuals, ...))
}

#' @rdname outcome
#' @export
summary.stpsdl_multi <- function(object, ...) summary.stpsdl_fit(object, ...)

#' @rdname outcome
#' @export
vcov.stpsdl_multi <- function(object, ..., across = FALSE) {
  if (!check_flag(across, "across")) {
    return(each_outcome(object, vcov, ...))
  }
  across <- function(
    parm = NULL,
    ...,
    complete = TRUE,
    method = NULL,
    vcov = NULL,
    cluster = NULL,
    bandwidth = NULL,
    type = NULL,
    panel = NULL
  ) {
    warn_unused(...)
    per_row <- row_arguments(later_arguments)
    method <- check_own_method(method)
    fits <- asked_fits(object, method, vcov, per_row, bandwidth, type, is_whole = FALSE)
    if (!share_rows(fits)) {
      abort("argument", "Separation left these outcomes with different rows. Leave `across` out.")
    }
    targets <- match_targets(fits[[1L]], parm)
    answer_covariance(fits, targets, names_across(fits, targets), complete)
  }
  across(...)
}

#' @rdname outcome
#' @export
confint.stpsdl_multi <- function(object, ...) confint.stpsdl_fit(object, ...)

#' @rdname outcome
#' @export
tidy.stpsdl_multi <- function(x, ...) tidy.stpsdl_fit(x, ...)

#' @rdname outcome
#' @export
plot.stpsdl_multi <- function(x, ...) plot.stpsdl_fit(x, ...)

#' @rdname outcome
#' @export
glance.stpsdl_multi <- function(x, ...) stack_outcomes(each_outcome(x, glance, ...))

#' @export
nobs.stpsdl_multi <- nobs.stpsdl_fit

#' @export
sigma.stpsdl_multi <- function(object, ...) unlist(each_outcome(object, sigma, ...))

#' @export
formula.stpsdl_multi <- function(x, ...) {
  formula <- stats::formula(outcome(x, 1L), ...)
  formula[[2L]] <- as.call(c(quote(cbind), lapply(names(x$outcomes), as.name)))
  formula
}

#' @export
print.stpsdl_multi <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(...)
  fit <- read_saved(x)
  fits <- outcome_fits(fit)
  print_heading(fit_heading(fit), fit$call)
  print_estimates <- function(heading, estimates) {
    cat(heading, "\n", sep = "")
    print(utils::head(estimates, c(most_printed, 6L)), digits = digits)
    if (any(dim(estimates) > c(most_printed, 6L))) {
      cat("... see coef() or tidy() for the rest.\n")
    }
  }
  heading <- paste(
    "Estimates for", plural(length(fit$index), "target"), "and", length(fits), "outcomes:"
  )
  print_estimates(heading, coef(fit))
  report <- stack_outcomes(lapply(fits, report_of, seq_along(fit$index)))
  labels <- paste0("`", report$term, "` on `", report$response, "`")
  print_notes(c("confint(fit) gives each an interval.", report_paragraphs(report, labels)))
  if (any(answer_field(fits, TRUE, "source") != "published")) {
    print_estimates("\nFor comparison, STPS as published:", coef(fit, method = "wald"))
  }
  found <- stack_outcomes(lapply(fits, standing_cautions))
  said <- caution_text(found[found$verdict != "unchecked", ])
  remedies <- unique(unlist(lapply(fits, remedy_notes)))
  print_notes(c(said, remedies, shared_notes(fit), curves_note(fits)))
  invisible(x)
}

# Separation leaves each outcome its own rows, and so its own fixed effects and dropped columns.
shared_notes <- function(fit) {
  rows <- vapply(fit$outcomes, function(own) own[["nobs"]] %||% fit$nobs, 0)
  rows <- rows[rows < fit$nobs]
  if (!length(rows)) {
    return(c(data_notes(fit), dropped_note(fit)))
  }
  fit$fixed_effects <- 0L
  kept <- listing(paste0("`", names(rows), "` keeps ", rows), 10L, quote = "")
  c(data_notes(fit), paste0(
    "Rows whose outcome is predicted perfectly (separation) are left out: ", kept,
    ". summary() describes each outcome's rows and columns."
  ))
}
