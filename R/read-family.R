# Binary and count outcomes, and offsets, as people hold them.

# The family's name, from a name, a function such as `poisson`, or its result.
read_family <- function(family, offered) {
  if (is.function(family)) {
    family <- rethrow(family(), "`family` is a function that gives no family")
  }
  name <- if (inherits(family, "family")) family$family else family
  if (isTRUE(name %in% paste0("quasi", offered))) {
    abort(
      "argument",
      "`family` cannot be ", name, ". Use \"", sub("quasi", "", name), "\", whose estimates are ",
      "the same, and whose standard errors allow for overdispersion."
    )
  }
  name <- check_choice(name, "family", offered)
  link <- family_table[[name]]$link
  if (inherits(family, "family") && family$link != link) {
    abort(
      "argument",
      "`family` has the ", family$link, " link, but only the ", link, " link is offered for the ",
      name, " family."
    )
  }
  name
}

# The outcome as a matrix. A binomial one may have attribute "classes", of which it then holds the
# positions, or "trials", of which it holds the share of successes, and "event", which names those.
read_response <- function(y, name, family, takes_classes) {
  is_binomial <- !is.null(family_table[[family]]$classes)
  values <- if (is_binomial || takes_classes) read_classes(y, is_binomial)
  values <- values %||% read_outcome(y, name)
  if (is_binomial && are_trials(values, name)) read_trials(values, name) else values
}

# NULL unless `y` is one column of classes.
read_classes <- function(y, with_logical) {
  if (is.data.frame(y) && ncol(y) == 1L) {
    y <- y[[1L]]
  }
  if (NCOL(y) == 1L && any(is.factor(y), is.character(y), with_logical && is.logical(y))) {
    y <- as.factor(y)
    structure(matrix(as.double(y)), classes = levels(y))
  }
}

# Columns of 0 and 1 are several outcomes, unless they are two that sum to one.
are_trials <- function(values, name) {
  if (ncol(values) == 1L) {
    return(FALSE)
  }
  refuse_factor_codes(values, name)
  if (all(values[, -1L] == 1, na.rm = TRUE) && all(values %in% c(0:1, NA))) {
    abort(
      "data",
      "The outcome `", name, "` has ", ncol(values), " columns, and all but the first are ones. ",
      "Give the first alone, or the successes and the failures, not the trials."
    )
  }
  ncol(values) == 2L && (!all(values %in% c(0:1, NA)) || all(rowSums(values) == 1, na.rm = TRUE))
}

# In fewer rows, counts of trials may be all 1 and 2 by chance.
fewest_coded_rows <- 20L

# cbind() turns a factor of two levels into 1 and 2.
refuse_factor_codes <- function(values, name) {
  values <- values[stats::complete.cases(values), , drop = FALSE]
  takes <- function(codes) apply(values, 2L, setequal, codes)
  is_coded <- any(takes(1:2)) && all(takes(1:2) | takes(0:1))
  if (is_coded && nrow(values) >= fewest_coded_rows && !is_constant(rowSums(values))) {
    abort(
      "data",
      "The outcome `", name, "` has a column of 1 and 2, as cbind() makes of a factor. For ",
      "several outcomes write `cbind(a = a == \"yes\", b = b == \"yes\")`. For successes and ",
      "failures, give the share of successes, with the trials as `weights`."
    )
  }
}

read_trials <- function(counts, name) {
  if (any(counts < 0 | is.infinite(counts), na.rm = TRUE)) {
    abort(
      "data",
      "The outcome `", name, "` has negative or infinite counts. Its two columns must be the ",
      "successes and the failures, not the successes and the trials."
    )
  }
  trials <- rowSums(counts)
  first <- c(colnames(counts), "")[1L]
  event <- paste0(if (nzchar(first)) paste0("`", first, "`, "), "the outcome's first column")
  structure(matrix(ifelse(trials > 0, counts[, 1L] / trials, 0)), trials = trials, event = event)
}

# Two numbers as classes and their positions, where a binomial model could not take them otherwise.
two_values <- function(model, family) {
  law <- family_table[[family]]
  values <- if (!is.null(law$classes) && all(is.finite(model$y))) sort(unique(c(model$y)))
  if (length(values) == 2L && !is.null(law$flaw(model$y, !is.null(model$weights)))) {
    list(y = 1 + (model$y == values[2L]), classes = as.character(values))
  }
}

# The outcome on the rows in use as the core takes it, and the names of a binary one's classes.
code_response <- function(y, classes, name, family, has_weights) {
  if (!is.null(classes)) {
    return(code_classes(y, classes, name))
  }
  flaw <- family_table[[family]]$flaw(y, has_weights)
  if (!is.null(flaw)) {
    abort("data", "The outcome `", name, "` ", flaw)
  }
  list(y = y, classes = family_table[[family]]$classes)
}

code_classes <- function(y, classes, name) {
  seen <- sort(unique(y[, 1L]))
  if (length(seen) > 2L) {
    abort(
      "data",
      "The outcome `", name, "` has ", length(seen), " classes, ", listing(classes[seen]),
      ", but a model of classes takes two. Merge some, keep two with `subset`, or give numbers."
    )
  }
  list(y = 1 * (y == seen[length(seen)]), classes = classes[seen])
}

# Takes the terms `offset(...)` out of a formula; `offset` is the sum of their expressions.
split_offset <- function(formula) {
  found <- list()
  without <- function(side) {
    if (is_call_to(side, "offset") && length(side) == 2L) {
      found[[length(found) + 1L]] <<- side[[2L]]
      return(NULL)
    }
    if (!any(is_call_to(side, "+"), is_call_to(side, "-")) || length(side) != 3L) {
      return(side)
    }
    terms <- summands(side)
    added <- terms$signs == "+"
    terms$parts[added] <- lapply(terms$parts[added], without)
    kept <- !vapply(terms$parts, is.null, NA)
    join_summands(terms$parts[kept], terms$signs[kept])
  }
  if (length(formula) == 3L && "offset" %in% all.names(formula[[3L]])) {
    formula[[3L]] <- without(formula[[3L]]) %||% 1
  }
  list(formula = formula, offset = add_expressions(found))
}

add_expressions <- function(expressions) {
  Reduce(function(sum, term) call("+", sum, term), expressions)
}

# The total offset for every row, and its `expression` if new data will have what it needs.
read_offset <- function(input, argument) {
  in_formula <- input$offset$expression
  given <- row_value(argument, input$data)
  if (is.null(in_formula) && is.null(given)) {
    return(NULL)
  }
  parts <- list(given, if (!is.null(in_formula)) {
    env <- input$offset$env
    value <- rethrow(evaluate_in(in_formula, input$data, env), "`offset()` cannot be evaluated")
    on_keys(value, input$keys, "offset")
  })
  parts <- lapply(Filter(Negate(is.null), parts), check_offset, "offset", nrow(input$y))
  written <- if (!is.null(given)) argument$expression
  written <- c(in_formula, if (is_call_to(written, "~")) written[[2L]] else written)
  used <- lapply(written, all.vars)
  repeatable <- all(lengths(used) > 0L, unlist(used) %in% names(input$data))
  list(
    values = Reduce(`+`, parts), expression = if (repeatable) add_expressions(written),
    is_logged = any(c("log", "log1p") %in% unlist(lapply(written, all.names)))
  )
}

check_offset <- function(offset, name, rows) {
  if (!is.numeric(offset) || NCOL(offset) != 1L) {
    abort("argument", "`", name, "` must be a vector of numbers, not ", describe(offset), ".")
  }
  offset <- as.double(plain_column(offset, name))
  check_lengths(stats::setNames(list(offset), name), rows)
  offset
}

# No log of an exposure is as large.
largest_offset <- 100

# The counts must follow the exponential of an offset better than the offset itself by this
# likelihood ratio, which chance all but never gives.
exposure_evidence <- 20

# A linear model takes its offset off the outcome, which is no way to allow for an exposure.
refuse_exposure <- function(input, y, offset, is_logged) {
  is_count <- length(offset) &&
    all(is.null(input$classes), ncol(y) == 1L, is.finite(c(y, offset)), y >= 0, y %% 1 == 0)
  if (!is_count || is_constant(offset) || all(offset %% 1 == 0)) {
    return(invisible())
  }
  exposure <- exp(offset - max(offset))
  ratio <- sum((y - offset - mean(y - offset))^2) / sum((y - exposure * sum(y) / sum(exposure))^2)
  if (is_logged || isTRUE(max(y) > 1 & length(y) * log(ratio) > exposure_evidence)) {
    abort(
      "argument",
      "The outcome `", input$y_names, "` is a count and `offset` looks like the log of its ",
      "exposure, but this linear model would subtract the one from the other. For a difference in ",
      "rates, make the count over the exposure the outcome. For a ratio, use stpsdl() with ",
      "`family = \"poisson\"`. To subtract all the same, do so in the outcome."
    )
  }
}

# Gives a model its family, its coded outcome and its offset. A Gaussian `y` is net of the offset.
add_response <- function(model, family, classes, offset) {
  if (!is.null(offset)) {
    check_finite(cbind(offset), "offset")
  }
  if (family == "gaussian") {
    if (!is.null(classes)) {
      model[c("y", "classes")] <- code_classes(model$y, classes, model$y_names)
    }
    model$y <- if (is.null(offset)) model$y else model$y - offset
    return(revise(model, family = family, offset = offset))
  }
  if (!is.null(offset) && max(abs(offset)) > largest_offset) {
    abort(
      "data",
      "`offset` reaches ", signif(max(abs(offset)), 3L), ", but is added to the log of the rate ",
      "or odds. For an exposure, give its log."
    )
  }
  coded <- code_response(model$y, classes, model$y_names[1L], family, !is.null(model$weights))
  revise(model, y = coded$y, family = family, offset = offset, classes = coded$classes)
}
