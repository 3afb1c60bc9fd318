# Checking Wald intervals against the fit on all controls.

# The `verdict` on each of `targets`: "agrees", "contradicted", "unchecked", or NA where nothing
# could tell. `test` is that of the fit on all controls, or else `refusal` says why there is none.
check_on_all <- function(fit, targets, threads) {
  row <- estimator_of(fit$method)
  ends <- wald_ends(fit$coefficients[targets], fit$se[targets])
  judged <- which(!is.na(ends[, 1L]) & row$is_checked(fit))
  fill <- function(verdicts) replace(rep(NA_character_, length(targets)), judged, verdicts)
  directly <- function() {
    test <- row$all_controls(fit, targets, ends, 0.95, threads)
    list(verdict = fill(judge_wald(test, fit$method, fit$model$family)[judged]), test = test)
  }
  indirectly <- function(refusal) {
    # The columns may fit the stand-in exactly, which leaves it nothing to say.
    verdicts <- tryCatch(
      if (length(judged)) row$doubts(fit, targets[judged], threads) else NA,
      stpsdl_error_data = function(condition) NA,
      stpsdl_error_identification = function(condition) NA
    )
    list(verdict = fill(verdicts), refusal = conditionMessage(refusal))
  }
  # The fit has already warned of what is wrong with its variance.
  suppressWarnings(classes = "stpsdl_warning", {
    check <- tryCatch(directly(), stpsdl_error_no_dense = indirectly)
  })
  c(check, list(targets = targets, terms = names(fit$reason)[targets]))
}

wald_ends <- function(estimate, se) estimate + outer(se, c(-1, 1) * critical_value(0.95))

# The last two of the test's values are the ends of the Wald intervals. One that gets too little
# confidence is contradicted if the two fits differ by more than chance, as in Hausman's test.
judge_wald <- function(test, method, family = "gaussian") {
  ends <- test$statistics[, ncol(test$statistics) - 1:0, drop = FALSE]
  confidence <- stats::pt(ends[, 1L], test$df) - stats::pt(ends[, 2L], test$df)
  # The Wald standard error, in those of the fit on all controls.
  ratio <- pmin(abs(ends[, 1L] - ends[, 2L]) / (2 * critical_value(0.95)), 1)
  differs <- abs(rowMeans(ends)) > stats::qt(0.975, test$df) * sqrt(1 - ratio^2)
  is_doubted <- confidence < estimator_of(method)$least_confidence[[family]]
  as.character(ifelse(is_doubted, ifelse(differs, "contradicted", "unchecked"), "agrees"))
}

cannot_check <- paste(
  "These data cannot check the Wald interval, and leave room for bias. It assumes that few",
  "controls matter, and can miss badly if many each affect both target and outcome a little."
)

dense_cautions <- function(check) {
  messages <- c(unchecked = cannot_check, contradicted = paste(
    "These data contradict the Wald interval. It assumes that few controls matter, but a fit that",
    "lets all of them matter gives another answer."
  ))
  doubted <- check$verdict %in% names(messages)
  verdict <- check$verdict[doubted]
  caution_rows(check$terms[doubted], "dense", messages[verdict], verdict = verdict)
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
  model <- linearised(model, weights, y, threads)
  model[c("index", "foldids", "frequencies")] <- list(fit$index[targets], NULL, NULL)
  model$variance$type <- sub("iid", "HC1", model$variance$type, fixed = TRUE)
  method <- sub("given", "stps", fit[["selector"]] %||% fit$method, fixed = TRUE)
  effects <- run_task(comparison_task(method, model, read_tuning(), NULL), threads)$methods[[1L]]
  linear <- method_inference(method, effects, model)
  ends <- wald_ends(linear$coefficients, linear$se)
  judge_wald(dense_test(model, model$index, ends, NULL, threads), method)
}
