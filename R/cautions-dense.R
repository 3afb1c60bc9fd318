# Checking Wald intervals against the fit on all controls.

dense_call <- "confint(fit, method = \"dense\")"

is_checked <- function(fit) !is.null(fit$model$x) && estimator_of(fit$method)$is_checked(fit)

# Whether each of `targets` is `doubted`, which is NA where nothing could tell. `test` is that of
# the fit on all controls, if there is one, and `remedy` what a caution should advise.
check_on_all <- function(fit, targets, level, threads) {
  row <- estimator_of(fit$method)
  ends <- wald_ends(fit$coefficients[targets], fit$se[targets])
  directly <- function() {
    test <- row$all_controls(fit, targets, ends, level, threads)
    doubted <- is_doubted(test, fit$method, fit$model$family)
    list(doubted = doubted, test = test, remedy = paste0("Report ", dense_call, "."))
  }
  indirectly <- function(refusal) {
    doubted <- rep(NA, length(targets))
    found <- !is.na(ends[, 1L])
    if (any(found)) {
      # The columns may fit the stand-in exactly, which leaves it nothing to say.
      doubted[found] <- tryCatch(
        row$doubts(fit, targets[found], threads),
        stpsdl_error_data = function(condition) NA,
        stpsdl_error_identification = function(condition) NA
      )
    }
    list(doubted = doubted, remedy = conditionMessage(refusal))
  }
  # The fit has already warned of what is wrong with its variance.
  suppressWarnings(classes = "stpsdl_warning", {
    check <- tryCatch(directly(), stpsdl_error_no_dense = indirectly)
  })
  c(check, list(terms = names(fit$reason)[targets]))
}

wald_ends <- function(estimate, se) estimate + outer(se, c(-1, 1) * critical_value(0.95))

# The last two of the test's values are the ends of the Wald intervals.
is_doubted <- function(test, method, family = "gaussian") {
  below <- stats::pt(test$statistics, test$df)
  below[, ncol(below) - 1L] - below[, ncol(below)] < estimator_of(method)$least_confidence[[family]]
}

with_dense_cautions <- function(cheap, doubted, remedy) {
  dense <- caution_rows(
    doubted,
    "dense",
    "The Wald interval assumes that few controls matter. If many may each matter a little, these ",
    "data do not support it: it may be biased or too short. ", remedy
  )
  without_repeats(rbind(dense, cheap))
}

# A likelihood with too few rows for all controls is doubted if the same estimator is doubted in the
# linear model that approximates it.
linear_doubts <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  family <- family_of(model)
  prior <- rep_len(prior_weights(model), fit$nobs)
  offset <- offset_and_effects(model, fit[["lasso"]])
  surplus <- function(level) sum(prior * (model$y - family$mean(offset + level)))
  eta <- offset + stats::uniroot(surplus, c(-350, 350), tol = 1e-8)$root
  weights <- prior * family$variance(eta)
  y <- family$linearised(model$y, family$mean(eta), family$variance(eta))
  model <- as_weighted_linear(model, weights, y, threads)
  model[c("index", "foldids", "frequencies")] <- list(fit$index[targets], NULL, NULL)
  model$variance$type <- sub("iid", "HC1", model$variance$type, fixed = TRUE)
  method <- sub("given", "stps", fit[["selector"]] %||% fit$method, fixed = TRUE)
  effects <- run_task(comparison_task(method, model, read_tuning(), NULL), threads)$methods[[1L]]
  linear <- method_inference(method, effects, model)
  ends <- wald_ends(linear$coefficients, linear$se)
  is_doubted(dense_test(model, model$index, ends, NULL, threads), method)
}
