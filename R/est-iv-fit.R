# From what the controls leave of each variable to a fit of lasso_iv().

# Whether the Lasso chooses among `what`. A fit of another estimator has no `select`.
selects <- function(select, what) any(select %in% c("both", what))

new_iv <- function(model, select, call, threads, chooses = select == "auto") {
  select <- if (chooses) "both" else select
  selects_controls <- selects(select, "controls")
  selects_instruments <- selects(select, "instruments")
  if (!selects_controls) {
    check_least_squares(model, paste0("`select = \"", select, "\"`"))
  }
  reduced <- reduce_iv(model, selects_controls, selects_instruments, threads)
  columns <- columns_among(reduced$columns, seq_len(ncol(model$x)))
  columns$collinear <- integer()
  freed <- if (selects_controls) keep_near_copies(model, columns$twins)
  if (!is.null(freed)) {
    return(new_iv(freed, select, call, threads, chooses))
  }
  names <- c(model$layout$names, model$instruments$names)
  usable <- usable_instruments(reduced, model, names)
  first <- reduced$first_stage
  if (first$parameters + length(reduced$chosen) >= nrow(model$x)) {
    abort(
      "identification",
      plural(length(reduced$chosen), "instrument"), " and ", plural(first$parameters, "control"),
      " fit all ", nrow(model$x), " rows, so the first stage would return the target itself. ",
      "Use fewer, or let `select = \"both\"` choose."
    )
  }
  split <- iv_split(reduced, if (selects_controls) integer() else first$controls)
  reason <- report_no_instrument(split$estimate, reduced$chosen, model)
  reason <- stats::setNames(rep(reason, length(model$index)), names[model$index])
  formula <- if (selects_instruments) "HC0" else "iid"
  record <- new_record("iv", list(split), model, formula, is_complete = !selects_controls)
  fit <- c(fit_basics("iv", call, model, reason, columns), list(
    title = if (select == "none") "Two-stage least squares" else "Lasso IV",
    select = select,
    instruments = names[reduced$chosen],
    used_instruments = reduced$chosen - ncol(model$x),
    candidates = usable,
    selected_under = dependence(model),
    selected = selected_names(rep(list(reduced$kept), length(reason)), model),
    first_stage = first,
    kkt = reduced$kkt,
    chooses = chooses
  ))
  new_fit(fit, add_estimates(record, model, reason))
}

# `controls` are the columns that cost degrees of freedom.
iv_split <- function(reduced, controls) {
  split <- reduced$effects$influence[[1L]]
  split$residuals <- c(split$residuals)
  leverage <- rowSums(split$projection * reduced$stage$targets) * sqrt(length(split$residuals))
  utils::modifyList(split, list(target_leverage = leverage, columns = controls))
}

# The variance, if its clusters or lags bear on the instruments' selection.
dependence <- function(model) if (any(model$variance$type %in% c("cluster", "HAC"))) model$variance

# With `needs_room`, NULL unless least squares on all columns and instruments leaves enough
# residuals.
reduce_iv <- function(model, select_controls, select_instruments, threads, needs_room = FALSE) {
  arguments <- list(
    first_instrument = ncol(model$x),
    index = model$index,
    select_controls = select_controls,
    select_instruments = select_instruments,
    needs_room = needs_room,
    variance = dependence(model)
  )
  names <- c(model$layout$names, model$instruments$names)
  run <- function(model) {
    arguments$model <- with_instruments(model)
    call_core(rust_instrumental, arguments, threads, names = names)
  }
  reduced <- if (select_controls) run_without_factors(run, model, threads) else run(model)
  model$layout$names <- names
  refuse_copied_instruments(reduced$columns, arguments$first_instrument, model)
  if (!is.null(reduced$defect)) {
    reason <- explain_defects(list(reduced$defect), model)
    report_unidentified(reason, names[model$index[reduced$target]])
  }
  reduced
}

# Of a column of x and its copy among the instruments, the core keeps the less penalised.
refuse_copied_instruments <- function(columns, p, model) {
  for (k in which(vapply(columns$defects, `[[`, "", "kind") == "copy")) {
    pair <- c(columns$dropped[k], columns$defects[[k]]$columns)
    is_lost <- sum(pair > p) == 1L && any(min(pair) %in% model$index, pair[1L] <= p)
    if (is_lost && !is_added_constant(max(pair), model$layout$names, model)) {
      abort(
        "identification",
        "The instrument `", model$layout$names[max(pair)], "` is a copy of `",
        model$layout$names[min(pair)], "` in `x`. Remove one of the two."
      )
    }
  }
}

# The controls may already hold the constant that a two-part formula adds to the instruments.
is_added_constant <- function(j, names, model) {
  isTRUE(model$has_constant) & j == length(names) & names[j] == "(Intercept)"
}

# Their number, after a warning about those that say nothing beyond the controls.
usable_instruments <- function(reduced, model, names) {
  p <- ncol(model$x)
  dropped <- reduced$columns$dropped
  repeats_x <- vapply(reduced$columns$defects, function(defect) all(defect$columns <= p), NA)
  idle <- sort(c(dropped[dropped > p & repeats_x], reduced$redundant))
  left_out <- c(dropped[dropped > p], idle, p + which(is.infinite(model$instruments$penalty)))
  count <- length(names) - p - length(unique(left_out))
  idle <- idle[!is_added_constant(idle, names, model)]
  if (length(idle)) {
    cause <- paste0(
      "These instruments are also controls, or do not vary beyond the controls",
      if (length(model$absorb)) " and fixed effects", ": ", listing(names[idle]), ". "
    )
    if (count < length(model$index)) {
      abort("identification", cause, "Too few are left. Take them out of `x`, or give others.")
    }
    warn("instruments", cause, "They are not used; remove them from `instruments`.")
  }
  if (count < length(model$index)) {
    refuse_few_instruments(count, model)
  }
  count
}

# The reason why there is no estimate, or NA.
report_no_instrument <- function(estimates, chosen, model) {
  if (!anyNA(estimates)) {
    return(NA_character_)
  }
  reason <- if (length(chosen)) {
    "the instruments in use do not move each target apart from the others"
  } else {
    "the Lasso selected no instrument"
  }
  warn(
    "identification",
    "There is no estimate, as ", reason, ". The instruments are weak at best",
    if (length(model$cluster)) ", or the clusters too few to show their strength",
    ". The score interval uses them all, and may still bound the effect."
  )
  reason
}
