# Pooling over draws of the folds, where the seed would move the estimate.

# So many draws leave under a quarter of the seed's effect.
pooled_draws <- 20L

# The numbers in the columns, times the targets and the draws, that take some seconds.
most_pooled_work <- 5e7

# An estimate hangs on the folds if its `fold_shift` is over this many standard errors, and a fit if
# over this share of its estimates do. On the growth data of bench/defaults.R it is never under one.
loose <- c(shift = 0.75, share = 0.05)

# As fit_debiased() on one draw, but on more if the fit shows that others could move it.
fit_steadily <- function(job, foldids, nfolds, is_default, threads) {
  model <- job$model
  work <- held_entries(model$x) * (length(model$index) + ncol(model$y))
  count <- min(pooled_draws, most_pooled_work %/% work)
  warning_once({
    fit <- fit_debiased(job, foldids, threads)
    if (job$review && count > 1L && !has_fixed_folds(model) && hangs_on_folds(fit)) {
      draw <- function(split) assign_folds(model, nfolds, is_default, split)
      fit <- fit_debiased(job, c(foldids, seeded_by(foldids[[1L]], lapply(2:count, draw))), threads)
    }
    fit
  })
}

hangs_on_folds <- function(fit) {
  shifts <- lapply(outcome_fits(fit), function(own) own[["fold_shift"]] / own$published$se)
  isTRUE(mean(unlist(shifts) > loose[["shift"]], na.rm = TRUE) > loose[["share"]])
}
