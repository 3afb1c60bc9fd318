strained <- function(p = 200, r2_x = 0.6) {
  set.seed(1)
  draw_data(simulate_design(100, p, 2, "dense", "dense", "independent", r2_x = r2_x))
}

test_that("a sound fit has no caution, anywhere", {
  d <- toy(120, 10)
  fit <- stpsdl(d$x, d$y, 1:2, foldid = d$foldid)
  none <- data.frame(term = "", kind = "", message = "", verdict = "", answered = NA)[0, ]
  expect_identical(as.data.frame(cautions(fit)), none)
  expect_output(print(cautions(fit)), "no caution")
  expect_silent(confint(fit))
  expect_silent(tidy(fit))
  expect_false(any(grepl("Caution", capture.output(print(fit), summary(fit)))))
  expect_refusal(cautions(lm(d$y ~ d$x)), "must come from")
})

test_that("the dense caution follows its rule", {
  d <- toy(70, 45)
  fit <- stpsdl(d$x, d$y, selector = "cv", foldid = d$foldid)
  reference <- lm(d$y ~ d$x)
  ends <- coef(fit) + outer(fit$se, qnorm(c(0.025, 0.975)))
  shares <- pt((ends - coef(reference)[-1]) / sqrt(diag(vcov(reference)))[-1], 24)
  doubted <- names(which(shares[, 2] - shares[, 1] < 0.75))
  expect_true(length(doubted) %in% 1:44)
  found <- cautions(fit)
  expect_identical(found$term[found$kind == "dense"], doubted)
  expect_identical(summary(fit)$cautions, found)
  expect_identical(unique(cautions(fit, doubted[1])$term), doubted[1])
  expect_output(print(summary(fit)), "Caution for .*contradict")
})

test_that("a doubted interval is contradicted only if the two fits differ by more than chance", {
  d <- toy(70, 45)
  fit <- stpsdl(d$x, d$y, selector = "cv", foldid = d$foldid)
  reference <- coef(summary(lm(d$y ~ d$x)))[-1, ]
  spread <- sqrt(pmax(reference[, 2]^2 - fit$se^2, 0))
  differs <- abs(coef(fit) - reference[, 1]) > qt(0.975, 24) * spread
  found <- subset(cautions(fit), kind == "dense")
  expect_setequal(found$verdict, c("contradicted", "unchecked"))
  expect_identical(found$verdict == "contradicted", unname(differs[found$term]))
  expect_identical(grepl("contradict", found$message), found$verdict == "contradicted")
  expect_output(print(found), "^Contradicted \\(dense.*Cannot be checked \\(dense")
  expect_output(print(found[1:2]), "term +kind")
})

test_that("what the data cannot check is said once, and in one row for many targets", {
  d <- toy(30, 400)
  fit <- stpsdl(d$x, d$y, 1:150, "stps", foldid = d$foldid)
  for (object in list(fit, summary(fit), cautions(fit), cautions(fit, 1:30))) {
    printed <- paste(capture.output(print(object)), collapse = " ")
    expect_length(regmatches(printed, gregexpr("cannot +check", printed))[[1]], 1)
  }
  found <- cautions(fit)
  expect_identical(found$term[found$verdict == "unchecked"], NA_character_)
  few <- subset(cautions(fit, 1:30), verdict == "unchecked")
  expect_identical(few$term, intersect(attr(found, "unchecked"), colnames(d$x)[1:30]))
})

test_that("few intervals miss in silence where many controls matter", {
  design <- simulate_design(100, 200, 2, "dense", "dense", "independent", r2_x = 0.5)
  set.seed(1)
  seen <- replicate(40, {
    data <- draw_data(design)
    fit <- stpsdl(data$x, data$y, 1, "stps")
    c(missed = abs(coef(fit)[[1]] - 1.5) > 1.96 * fit$se[[1]], silent = !nrow(cautions(fit)))
  })
  expect_gt(mean(seen["missed", ]), 0.4)
  expect_lte(mean(seen["missed", ] & seen["silent", ]), 0.1)
})

test_that("what the data cannot check reaches print(), confint() and tidy(), once", {
  d <- strained(1000)
  fit <- stpsdl(d$x, d$y, 1:3, "stps")
  expect_true(all(fit$bias_risk))
  expect_output(
    print(fit), "assumes that few controls\\s+matter,\\s+which\\s+these\\s+data\\s+cannot"
  )
  several <- stpsdl(d$x, cbind(d$y, -d$y), 1:3, "stps")
  for (object in list(fit, several)) {
    for (method in list(confint, tidy)) {
      messages <- capture_messages(method(object))
      expect_length(messages, 1)
      expect_match(messages, "room for bias")
    }
  }
  expect_message(confint(fit, 2), "for `V2`\\.", class = "stpsdl_caution")
  expect_message(confint(several, 2), "for `V2` on `")
  expect_silent(summary(fit))
  expect_silent(tidy(fit, method = "dense"))
  expect_named(cautions(several), c("response", "term", "kind", "message", "verdict", "answered"))
})

test_that("an estimate far from a precise least-squares one is a warning at the fit", {
  set.seed(1)
  w <- matrix(rnorm(2000), 500)
  x <- cbind(d = w[, 1] + rnorm(500), w)
  y <- x[, 1] + 3 * w[, 1] + rnorm(500)
  # So much shrinkage leaves most of the confounder in.
  expect_warning(
    fit <- stpsdl(x, y, 1, lambda0 = 2, lambda1 = 0.6),
    "`d`.*least squares",
    class = "stpsdl_warning_least_squares"
  )
  expect_equal(unname(unlist(fit$least_squares)), unname(coef(summary(lm(y ~ x)))[2, 1:2]))
  expect_true("least_squares" %in% cautions(fit)$kind)
  expect_silent(stpsdl(x, y, 1))
})

test_that("a summary of many targets shows the strongest, and all were checked", {
  d <- toy(40, 150)
  fit <- stpsdl(d$x, d$y, foldid = d$foldid)
  shown <- summary(fit)
  expect_identical(nrow(coef(shown)), 150L)
  expect_identical(shown$report$term, names(sort(p_adjust(fit, "none")))[1:20])
  expect_false(anyNA(fit$review$on_all$verdict))
  expect_output(print(shown), "20 strongest of 150; tidy")
  expect_null(summary(fit, dense = FALSE)$intervals)
})

test_that("a comparison has the cautions of the fit that it repeats", {
  wide <- strained(1000)
  tall <- toy(300, 4)
  confounded <- tall$y + 5 * tall$x[, 3]
  settings <- list(
    dense = list(wide$x, wide$y, 1:2, foldid = rep_len(1:5, 100)),
    least_squares = list(tall$x, confounded, 1:2, foldid = tall$foldid, lambda0 = 9)
  )
  for (kind in names(settings)) {
    fit <- suppressWarnings(do.call(stpsdl, c(settings[[kind]], selector = "univ")))
    methods <- c(if (kind == "dense") "pods" else "ols", "univ")
    comparison <- do.call(compare_methods, c(settings[[kind]], list(methods = methods)))
    expect_true(kind %in% cautions(comparison)$kind, info = kind)
    expect_identical(cautions(comparison)[1:2], summary(fit, dense = FALSE)$cautions[1:2])
    expect_output(print(comparison), "Caution for")
  }
})
