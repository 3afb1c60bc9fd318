# The folds of a treatment effect.

# `all` has an entry for each repeat. Those are also the `tuning` folds of STPS, and the `crossing`
# ones if the fit is cross-fitted.
treatment_folds <- function(model, arms, selector, nfolds, repeats) {
  crosses <- check_count(nfolds, "nfolds") > 1L || !is.null(model[["foldid"]])
  is_stps <- selector == "stps"
  if (!crosses && !is_stps) {
    refuse_repeats(repeats)
    return(list(all = list(NULL)))
  }
  strata <- outer(arms$z, rev(seq_along(arms$labels) - 1), "==")
  model <- revise(model, strata = strata, is_stratified = is_stps)
  # Each group's own weights are cross-validated, so the folds must divide it.
  if (has_many_groups(model)) {
    model$absorb <- Filter(function(ids) max(ids) > nlevels(model$by), model$absorb)
  }
  is_asked <- any(crosses, !is.null(repeats), has_fixed_folds(model))
  all <- if (!is_asked) {
    list(folds_by_content(without_curves(model), arms))
  } else {
    count <- if (crosses) nfolds else tuning_folds
    assign_splits(model, repeats %||% 1L, count, !crosses, "repeats")
  }
  list(all = all, tuning = if (is_stps) all, crossing = if (crosses) all)
}

tuning_folds <- 5L

refuse_repeats <- function(repeats) {
  if (check_count(repeats %||% 1L, "repeats") > 1L) {
    abort(
      "argument",
      "`repeats` draws the folds again, but this fit has none. Set `nfolds` to cross-fit, or ",
      "`selector = \"stps\"`."
    )
  }
}

# One fixed draw, on the rows in an order that their values set. So neither the seed nor the order
# of the rows or columns moves it.
folds_by_content <- function(model, arms) {
  # A factor with the user's own penalty keeps the user's contrasts.
  coded <- intersect(model$declared, which(model$layout$terms %in% names(model$categories)))
  controls <- on_columns(model, setdiff(control_columns(model), coded))
  keys <- list(
    row_sizes(controls), tabulate(arms$z + 1L)[arms$z + 1L],
    (model$y - mean(model$y))^2, model$weights, arms$taken
  )
  order <- do.call(order, lapply(Filter(length, keys), signif, 9L))
  model$strata <- outer(arms$z + 1L, order(readable(arms$labels), method = "radix"), "==")
  sorted <- revise(on_rows(model, order), earlier_folds = NULL)
  replace(order, order, seeded_by(1L, assign_folds(sorted, tuning_folds, TRUE)))
}
