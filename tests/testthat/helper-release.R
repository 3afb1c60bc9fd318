# The calls whose results tools/pin-release.R stores with a release, and the methods run on them.

release_data <- function() {
  set.seed(11)
  x <- matrix(rnorm(48 * 6), 48, dimnames = list(NULL, paste0("x", 1:6))) + 0.5 * rnorm(48)
  data <- data.frame(x, id = rep(1:12, 4), year = rep(1:4, each = 12), w = runif(48, 0.5, 2))
  data$y <- data$x1 - 0.5 * data$x2 + rnorm(12)[data$id] + rnorm(48) * (1 + abs(data$x1)) / 2
  data$x6[5] <- NA
  data
}

release_objects <- function(amend = identity) {
  data <- release_data()
  wide <- matrix(rnorm(24 * 40), 24, dimnames = list(NULL, paste0("x", 1:40)))
  outcome <- wide[, 1] - wide[, 2] + rnorm(24)
  formula <- y ~ x1 + x2 + x3 + x4 + x5 + x6
  environment(formula) <- globalenv()
  calls <- alist(
    stpsdl = stpsdl(formula, data = data, index = 1:2, weights = data$w),
    wide = stpsdl(wide, outcome, 1:2, vcov = "HC1"),
    panel = stpsdl(formula, data = data, index = 1:2, absorb = ~year, cluster = ~id),
    outcomes = stpsdl(wide, cbind(a = outcome, b = wide[, 3] + outcome^2), 1:2),
    double = double_selection(formula, data = data, index = 1:2),
    partialling = partialling_out(formula, data = data, index = 1:2),
    pods = pods(formula, data = data, index = 1:2, vcov = "HAC"),
    dml = dml(formula, data = data, index = 1:2),
    dml_splits = dml(wide, outcome, 1:2, splits = 3),
    ols = least_squares(formula, data = data, index = 1:2),
    ols_robust = least_squares(formula, data = data, index = 1:2, vcov = "HC1"),
    path = lasso_path(formula, data = data, nlambda = 10),
    cv = cv_lasso(formula, data = data, nlambda = 10),
    comparison = compare_methods(wide, outcome, 1, c("stps", "zz", "double", "pods", "dml")),
    design = simulate_design(20, 30, 2, "dense", "dense")
  )
  run_seeded(lapply(calls, amend), environment())
}

# The call with the arguments that NEWS.md gives for the numbers of 0.3.0.
as_released <- function(call, review = FALSE) {
  maker <- as.character(call[[1]])
  lacks <- function(...) !any(c(...) %in% names(call))
  if ("review" %in% names(formals(get(maker)))) {
    call$review <- review
    if (lacks("vcov", "cluster")) call$vcov <- "published"
    if (!lacks("absorb") && lacks("absorb_df")) call$absorb_df <- "all"
    if (maker == "treatment_effect" && lacks("selector", "nonlinear")) call$selector <- "plugin"
    if (maker == "treatment_effect") call$repeats <- 1
  }
  call
}

# Those releases gave every Wald interval the normal law.
by_normal_law <- function(object) {
  if (!inherits(object, "stpsdl_fit")) {
    return(object)
  }
  object$published$df <- NULL
  as_wald(object)
}

run_seeded <- function(calls, frame) {
  lapply(calls, function(call) {
    set.seed(1)
    suppressWarnings(eval(call, frame))
  })
}

# The families, the estimators and the sparse input that came with 0.2.0.
newer_release_objects <- function(amend = identity) {
  set.seed(12)
  x <- matrix(round(rnorm(96 * 4), 2), 96, dimnames = list(NULL, paste0("x", 1:4)))
  data <- data.frame(x, id = rep(1:32, 3), w = 1:3, o = 0:1 / 4, z = round(rnorm(96), 2))
  shock <- rnorm(96)
  data$offer <- rbinom(96, 1, plogis(data$x1))
  data$took <- data$offer * (shock > -1)
  data$d <- round(2 * data$z + data$x1 + shock, 2)
  data$y <- round(data$d / 2 + data$took + data$x1 + shock + rnorm(96), 2)
  data$event <- rbinom(96, 1, plogis(data$x1 - data$x2))
  data$count <- rpois(96, exp(data$x1 / 2 + data$o))
  sparse <- Matrix::Matrix(cbind(took = data$took, x * (abs(x) > 1.2)), sparse = TRUE)
  offers <- Matrix::Matrix(cbind(data$offer, diag(96)[, 1:2]), sparse = TRUE)
  many <- data.frame(y = sin(1:4000), x1 = cos(1:4000), level = gl(1100, 1, 4000))
  on <- function(outcome, ...) reformulate(c(..., colnames(x)), outcome, env = globalenv())
  calls <- alist(
    repeats = stpsdl(on("y"), data, 1:2, repeats = 2, offset = o), # nolint: object_usage.
    nested = stpsdl(on("y"), data, 1:2, absorb = ~id, absorb_df = "nested", cluster = ~id),
    logit = stpsdl(
      on("event"), data, 1:2, family = "binomial", weights = w # nolint: object_usage.
    ),
    poisson = stpsdl(on("count"), data, 1:2, family = "poisson", offset = o, repeats = 2),
    double_logit = double_selection(on("event"), data, 1:2, family = "binomial"),
    iv = lasso_iv(on("y", "d"), data, "d", ~ z + offer),
    iv_controls = lasso_iv(on("y", "d"), data, "d", ~z, "controls", cluster = ~id),
    iv_instruments = lasso_iv(on("y", "d"), data, "d", ~ z + offer, "instruments", weights = w),
    iv_none = lasso_iv(on("y", "d", "took"), data, 1:2, ~ z + offer, "none", absorb = ~w),
    ate = treatment_effect(on("y", "offer"), data, "offer", weights = w),
    att = treatment_effect(on("y", "offer"), data, "offer", "att", nfolds = 2, trim = 0.2),
    late = treatment_effect(on("y", "took"), data, "took", "ate", ~offer),
    logit_cv = cv_lasso(on("event"), data, family = "binomial", nlambda = 10),
    poisson_path = lasso_path(on("count"), data, family = "poisson", nlambda = 10),
    sparse = stpsdl(sparse, data$y, 1:2),
    sparse_poisson = stpsdl(sparse, data$count, 1, family = "poisson"),
    sparse_double = double_selection(sparse, data$y, 1:2),
    sparse_iv = lasso_iv(x, data$y, 1, offers, "none"),
    sparse_ate = treatment_effect(sparse, data$y, 1),
    sparse_path = lasso_path(reformulate(".", "y", env = globalenv()), many, 1)
  )
  run_seeded(lapply(calls, amend), environment())
}

# What came with 0.3.0, and data on which its summary left the Wald interval.
latest_release_objects <- function(amend = identity) {
  set.seed(13)
  x <- matrix(round(rnorm(120 * 3), 2), 120, dimnames = list(NULL, paste0("x", 1:3)))
  data <- data.frame(x, id = rep(1:12, 10), old = rep(0:1, each = 60), z = round(rnorm(120), 2))
  data$d <- round(data$x1^2 + data$z / 5 + rnorm(120), 2)
  data$t <- rbinom(120, 1, plogis(data$x1))
  data$arm <- gl(3, 1, 120)
  data$y <- round(data$d + data$t * (1 + data$old) + data$x1^2 + rnorm(120), 2)
  data$event <- rbinom(120, 1, plogis(data$x2 + data$id / 12 - 0.5))
  data$count <- rpois(120, exp(data$x2 / 2 + data$id / 12))
  wide <- matrix(round(rnorm(40 * 50) + rnorm(40), 1), 40)
  wide[, 1] <- round(wide[, 1] + wide[, -1] %*% rep(c(0.3, -0.3), c(25, 24)), 1)
  outcome <- round(drop(wide %*% rep(c(1, 0.3, -0.3), c(1, 25, 24))) + rnorm(40), 1)
  on <- function(outcome, ...) reformulate(c(..., colnames(x)), outcome, env = globalenv())
  calls <- alist(
    curved = stpsdl(on("y", "d"), data, "d", nonlinear = TRUE),
    curved_double = double_selection(on("y", "d"), data, "d", nonlinear = TRUE),
    curved_ate = treatment_effect(on("y", "t"), data, "t", nonlinear = TRUE),
    by = treatment_effect(on("y", "t"), data, "t", by = ~old),
    by_stps = treatment_effect(on("y", "t"), data, "t", "att", selector = "stps", by = ~old),
    arms = treatment_effect(on("y", "arm"), data, "arm", over = "sample"),
    absorbed_logit = stpsdl(on("event"), data, 1:2, family = "binomial", absorb = ~id, repeats = 2),
    absorbed_poisson = stpsdl(on("count"), data, 2, family = "poisson", absorb = ~id),
    counts = stpsdl(on(quote(cbind(a = count, b = event))), data, 1:2, family = "poisson"),
    pooled = stpsdl(on(quote(cbind(a = y, b = d))), data, 1:2, absorb = ~id, repeats = 2),
    few_clusters = stpsdl(on("y", "d"), data, "d", cluster = ~ I(id %% 6)),
    weak = lasso_iv(on("y", "d"), data, "d", ~z, "controls"),
    confounded = stpsdl(wide, outcome, 1:2),
    elastic = cv_lasso(on("y"), data, alpha = 0.5, nlambda = 10)
  )
  run_seeded(lapply(calls, amend), environment())
}

release_results <- function(object) {
  set.seed(2)
  rows <- cbind(release_data()[1:3, ], level = factor(1:3))
  suppressWarnings(switch(
    class(object)[1],
    stpsdl = c(fit_results(object), list(
      residuals = residuals(object),
      predicted = if (!object$fixed_effects && object$nvars == 6) predict(object, rows),
      score = confint(object, 1, method = "score"),
      path = unlist(stps_path(object)[c(1, 60, 120), ])
    )),
    stpsdl_fit = ,
    stpsdl_iv = ,
    stpsdl_treatment = fit_results(object),
    stpsdl_multi = list(coef(object), vcov(object), fit_results(outcome(object, "b"))),
    stpsdl_design = draw_data(object),
    stpsdl_comparison = as.list(object)[c("method", "estimate", "std.error", "conf.low")],
    list(coef(object), predict(object, rows))
  ))
}

fit_results <- function(fit) {
  list(
    summary = coef(summary(fit)),
    vcov = vcov(fit),
    tidy = as.list(tidy(fit, conf.int = TRUE)),
    glance = as.list(glance(fit))[c("method", "vcov.type", "nobs")],
    joint = confint(fit, joint = TRUE, draws = 200),
    wald = c(`X-squared` = wald_test(fit)$statistic[[1]]),
    adjusted = p_adjust(fit, draws = 200)
  )
}

# What the methods that came with 0.2.0 give. A method that refuses the fit has no entry.
newer_release_results <- function(fit) {
  if (!inherits(fit, "stpsdl_fit")) {
    return(list())
  }
  calls <- alist(
    HC3 = vcov(fit, vcov = "HC3"),
    iid = vcov(fit, vcov = "iid"),
    clustered = vcov(fit, cluster = seq_len(nobs(fit)) %% 8),
    bootstrap = confint(fit, method = "bootstrap", draws = 200, cluster = seq_len(nobs(fit)) %% 8),
    dense = confint(fit, method = "dense"),
    score = confint(fit, 1, method = "score"),
    first_stage = first_stage(fit),
    sigma = sigma(fit),
    fitted = fitted(fit),
    formula = deparse(formula(fit))
  )
  results_of(calls, environment())
}

results_of <- function(calls, frame) {
  or_nothing <- function(call) bquote(tryCatch(.(call), stpsdl_error = function(e) NULL))
  Filter(length, run_seeded(lapply(calls, or_nothing), frame))
}

# What the methods that came with 0.3.0 give.
latest_release_results <- function(fit) {
  if (!inherits(fit, "stpsdl_fit")) {
    return(list())
  }
  calls <- alist(
    recommended = confint(fit, method = "recommended"),
    cautions = sort(do.call(paste, cautions(fit)[c("term", "kind")])),
    marginal = as.list(marginal_effect(fit)),
    balance = as.list(balance_table(fit))[c("before", "after")]
  )
  results_of(calls, environment())
}

# The design is a function that reads a value from outside, as users' designs do.
release_study <- function(reps, checkpoint = NULL) {
  rows <- 20
  design <- function() list(x = matrix(rnorm(rows * 3), rows), y = rnorm(rows), truth = 0)
  coverage_study(design, c("stps", "double"), reps, seed = 3, checkpoint = checkpoint)
}

# A study of the default methods, and one of a function that returns a fit.
latest_release_studies <- list(
  default = function(reps, checkpoint = NULL) {
    coverage_study(simulate_design(20, 30), reps = reps, seed = 3, checkpoint = checkpoint)
  },
  own = function(reps, checkpoint = NULL) {
    own <- function(data) stpsdl(data$x, data$y, 1)
    coverage_study(simulate_design(40, 8), own, reps, seed = 3, checkpoint = checkpoint)
  }
)

pinned_release <- function(version) {
  readRDS(testthat::test_path("fixtures", paste0("release-", version, ".rds")))
}

# The fields that ?fit_fields or a path's help promises, as far as `old` has them. Rounding errors
# and the user's call are no results.
promised_fields <- function(new, old) {
  if (inherits(new, "stpsdl_multi")) {
    return(promised_fields(outcome(new, "b"), outcome(old, "b")))
  }
  promised <- c(
    "coefficients", "se", "reason", "index", "nobs", "nvars", "dropped", "collinear",
    "fixed_effects", "lags", "curves", "method", "na.action", "lambda0", "sigma", "selector",
    "lambda1", "branch", "bias_factor", "noise_factor", "bias_risk", "selected",
    "splits", "instruments", "propensity", "balancing_weights", "trimmed", "a0", "beta", "df",
    "lambda", "dev.ratio", "nulldev", "cvm", "cvsd", "lambda.min", "lambda.1se", "foldid"
  )
  lasso <- if (length(old[["lasso"]])) new$lasso[c("intercept", "columns", "slopes")]
  c(unclass(new)[intersect(promised, names(Filter(length, old)))], lasso)
}

# Three kinds of result were wrong before 0.3.0, as NEWS.md says: a label that named another number
# than it does on request; a treatment effect's bootstrap, which gave every cluster the same weight;
# and the candidates for lambda1 under frequency weights, which counted rows.
expect_pinned <- function(found, pinned, name, version) {
  results <- found$results
  is_mended <- version != "0.3.0"
  if (is_mended && name %in% c("double", "sparse_double", "ols")) {
    pinned$results[[name]]$glance$vcov.type <- "published"
  }
  if (is_mended && name == "logit") {
    results$path <- pinned$results[[name]]$path <- NULL
  }
  testthat::expect_equal(results, pinned$results[[name]], tolerance = 1e-9, info = name)
  expected <- c(pinned$newer_results[[name]], pinned$latest_results[[name]])
  if (is_mended && inherits(pinned$objects[[name]], "stpsdl_treatment")) {
    expected$bootstrap <- NULL
  }
  # The rule now resamples the fit on all controls, and least squares is told of its lost rows.
  if (any(attr(expected$recommended, "method") == "bootstrap")) {
    found$later$recommended <- attr(found$later$recommended, "method")
    expected$recommended <- attr(expected$recommended, "method")
  }
  # The cautions that became defaults are gone.
  lasting <- function(kinds) {
    gone <- "residual_df|old_defaults|folds|grid|absorb_df|weights|dispersion|short_groups"
    grep(gone, kinds, value = TRUE, invert = TRUE)
  }
  found$later$cautions <- lasting(found$later$cautions)
  expected$cautions <- if (length(expected$cautions)) lasting(expected$cautions)
  for (result in names(expected)) {
    info <- paste(name, result)
    testthat::expect_equal(found$later[[result]], expected[[result]], tolerance = 1e-8, info = info)
  }
}

all_release_results <- function(object) {
  suppressMessages(list(
    results = release_results(object),
    later = c(newer_release_results(object), latest_release_results(object))
  ))
}
