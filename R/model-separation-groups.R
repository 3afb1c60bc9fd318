# Rows of a binary or count outcome that absorbed fixed effects decide by themselves.

# Such rows would send an effect to infinity, so they go before any fit.
without_decided_groups <- function(model, threads) {
  if (is_linear(model) || !length(model$absorb)) {
    return(model)
  }
  kinds <- cbind(family_of(model)$events(model$y) > 0)
  gone <- idle_rows(model$absorb, lacks_kind(kinds))
  if (length(gone)) {
    emptied <- function(ids) sum(tabulate(ids[-gone], max(ids)) == 0L)
    model$groups_separated <- sum(vapply(model$absorb, emptied, 0L))
    model <- without_separated(model, gone)
  }
  if (length(model$absorb) > 1L || length(model$slopes)) {
    model <- without_separated(model, find_separation(model, integer(), threads)$rows)
  }
  model
}

# Under `absorb_df = "nested"`, the rows that others have left alone in a level go too.
without_new_singletons <- function(model) {
  is_nested <- length(model$absorb) && identical(model[["absorb_df"]], "nested")
  alone <- if (is_nested) singleton_rows(model$absorb)
  if (!length(alone)) {
    return(model)
  }
  model$singletons <- model$singletons + length(alone)
  without_rows(model, alone)
}

refuse_decided <- function(model, columns) {
  abort(
    "data",
    "The fixed effects in `absorb` predict `", model$y_names, "` perfectly on all or nearly all ",
    "rows, ",
    if (length(columns)) {
      paste("together with", listing(model$layout$names[columns]), "(separation)")
    } else {
      "as when it never varies within a group"
    },
    ", so nothing is left to explain. Absorb factors with fewer levels",
    if (length(columns)) ", or remove a column that gives the outcome away", "."
  )
}

separated_groups_text <- function(model) {
  if (!is.null(model[["groups_separated"]])) {
    paste0(
      ", among them ", plural(model$groups_separated, "absorbed group"), " whose outcomes are ",
      if (has_classes(model)) "all of one class" else "all zero"
    )
  }
}
