# The target's coefficient is 1, and a square, a step and a product confound it.
curved_data <- function(n = 600) {
  data <- data.frame(
    age = sample(18:65, n, TRUE), income = rlnorm(n, 3, 0.5), a = rnorm(n), b = rnorm(n),
    region = gl(3, 1, n), noise = rnorm(n)
  )
  bent <- (data$age > 35) + data$a * data$b + 2 * (log(data$income) - 3)^2
  data$d <- bent + rnorm(n)
  data$y <- data$d + 2 * bent + as.integer(data$region) + rnorm(n)
  data
}

expect_near_one <- function(fit, largest_se = 0.1) {
  testthat::expect_lt(fit$se[[1]], largest_se)
  testthat::expect_lt(abs(coef(fit)[[1]] - 1), 3.5 * fit$se[[1]])
}

found_controls <- function(fit) unique(fit$curves$controls[fit$curves$found])

has_curve_caution <- function(fit, ...) "curves" %in% cautions(fit, ...)$kind

test_that("every linear estimator is far off without curves, says so, and is near with them", {
  set.seed(1)
  data <- curved_data()
  for (maker in list(stpsdl, double_selection, partialling_out, pods, dml, least_squares)) {
    straight <- maker(y ~ ., data, "d")
    expect_gt(coef(straight)[[1]], 1.5)
    expect_true(has_curve_caution(straight))
    fit <- update(straight, nonlinear = TRUE)
    expect_near_one(fit, 0.15)
    expect_false(has_curve_caution(fit))
  }
  table <- compare_methods(y ~ ., data, "d", c("stps", "double"), nonlinear = TRUE)
  alone <- double_selection(y ~ ., data, "d", nonlinear = TRUE)
  expect_equal(table$estimate[2], coef(alone)[[1]])
  expect_output(print(table), "The search kept")
})

test_that("terms that chance gave are never reported as evidence of curves", {
  set.seed(1)
  notes <- replicate(10L, {
    x <- matrix(rnorm(1000 * 20), 1000)
    fit <- stpsdl(x, x[, 1] + x[, 2] + rnorm(1000), 1, nonlinear = TRUE)
    gsub("\\s+", " ", paste(capture.output(print(summary(fit))), collapse = " "))
  })
  expect_match(grep("The search kept", notes, value = TRUE), "keeps a few by chance")
})

test_that("the columns have readable names, which are their code", {
  set.seed(2)
  data <- curved_data(1500)
  fit <- stpsdl(y ~ ., data, "d", nonlinear = TRUE)
  expect_true(any(c("age > 35", "age < 36") %in% fit$curves$column))
  expect_true(any(vapply(found_controls(fit), setequal, NA, c("a", "b"))))
  expect_output(print(summary(fit)), "`a` x `b`")
  columns <- as.data.frame(model.matrix(~., data))
  for (k in seq_len(nrow(fit$curves))) {
    built <- fit$model$x[, fit$model$layout$curves$given + k]
    named <- eval(str2lang(fit$curves$column[k]), columns)
    expect_gt(cor(named, built), 0.99)
    if (is.logical(named)) expect_identical(1 * named, built)
  }
  expect_false(any(unlist(fit$curves$controls) == "d"))
  expect_named(model.frame(fit), c("y", setdiff(names(data), "y")))
  expect_setequal(all.vars(formula(fit)), names(data))
})

test_that("the score interval allows for the search as the Wald interval does", {
  set.seed(14)
  fit <- stpsdl(y ~ ., curved_data(150), "d", "stps", nonlinear = TRUE)
  expect_gt(fit$published$influence[[1]]$allowance, 1.08)
  ends <- suppressMessages(confint(fit, method = "score"))
  expect_equal(diff(c(ends)), 2 * qnorm(0.975) * fit$se[[1]], tolerance = 0.04)
  expect_equal(score_test(fit, ends[1])$p.value, 0.05, tolerance = 0.02)
})

test_that("units, signs, order and threads change nothing", {
  set.seed(3)
  data <- curved_data()
  foldid <- rep_len(1:10, nrow(data))
  fit <- stpsdl(y ~ ., data, "d", foldid = foldid, nonlinear = TRUE, threads = 1)
  other <- transform(data, age = 12 * age + 7, income = income / 1000, a = 3 - 2 * a)[8:1]
  moved <- stpsdl(y ~ ., other, "d", foldid = foldid, nonlinear = TRUE, threads = 1)
  expect_equal(c(coef(moved), moved$se), c(coef(fit), fit$se), tolerance = 1e-6)
  shared <- update(fit, threads = 2)
  expect_identical(c(coef(shared), shared$se), c(coef(fit), fit$se))
  rows <- sample(nrow(data))
  shuffled <- stpsdl(y ~ ., data[rows, ], "d", foldid = foldid[rows], nonlinear = TRUE)
  expect_equal(coef(shuffled), coef(fit), tolerance = 1e-6)
})

test_that("predictions rebuild the columns, are bounded, and survive saving", {
  set.seed(4)
  data <- curved_data()
  fit <- stpsdl(y ~ ., data, "d", nonlinear = TRUE)
  expect_equal(unname(predict(fit, data)), unname(fitted(fit)))
  far <- transform(data[1:3, ], income = 1e9, a = -1e9)
  edge <- transform(far, income = max(data$income), a = min(data$a))
  expect_equal(predict(fit, far), predict(fit, edge))
  expect_true(is.na(predict(fit, transform(data[1, ], age = NA_real_))))
  expect_length(predict(fit, data[0, ]), 0)
  saved <- unserialize(serialize(fit, NULL))
  expect_identical(predict(saved, far), predict(fit, far))
  corners <- expand.grid(lapply(data[c("age", "income", "a", "b", "noise")], range))
  at_zero <- predict(fit, cbind(corners, region = data$region[1], d = 0))
  expect_lte(max(at_zero), max(predict(fit, transform(data, d = 0))) + 1e-8)
  new <- curved_data()
  error <- function(fit) median(abs(new$y - predict(fit, new)))
  expect_lt(error(fit), error(stpsdl(y ~ ., data, "d")))
})

test_that("curves meet weights, clusters, effects, gaps, repeats and later variances", {
  set.seed(5)
  data <- curved_data(800)
  id <- gl(80, 10)
  level <- rnorm(80)[id]
  weights <- runif(800, 0.5, 2)
  data$a[1:5] <- NA
  fit <- stpsdl(
    y ~ ., data, "d", weights = weights, repeats = 2, penalty.factor = c(noise = Inf, b = 0),
    nonlinear = TRUE
  )
  expect_near_one(fit)
  expect_false("noise" %in% unlist(fit$curves$controls))
  expect_equal(vcov(fit, vcov = "HC3"), vcov(update(fit, vcov = "HC3")), tolerance = 1e-6)
  panel <- transform(data, d = d + level, y = y + 3 * level)
  straight <- stpsdl(y ~ ., panel, "d", absorb = id, cluster = id)
  expect_true(has_curve_caution(straight))
  expect_near_one(update(straight, nonlinear = TRUE))
  straight$model$unabsorbed <- NULL
  expect_output(print(summary(straight)), "did\\s+not\\s+check\\s+for\\s+curves")
})

test_that("several targets and outcomes, and a sparse matrix, get the curves of each", {
  set.seed(6)
  data <- curved_data()
  data$e <- abs(data$noise) + rnorm(600)
  data$other <- data$e + 3 * abs(data$noise) + rnorm(600)
  fit <- stpsdl(cbind(y, other) ~ ., data, c("d", "e"), nonlinear = TRUE)
  expect_lt(max(abs(coef(fit) - diag(2))), 0.2)
  x <- cbind(as.matrix(data[c("d", "age", "income", "a", "b")]), model.matrix(~ gl(30, 20))[, -1])
  dense <- double_selection(x, data$y, 1, nonlinear = TRUE)
  sparse <- double_selection(Matrix::Matrix(x, sparse = TRUE), data$y, 1, nonlinear = TRUE)
  expect_true(is_sparse(sparse$model$x))
  expect_equal(coef(sparse), coef(dense), tolerance = 1e-6)
})

test_that("logits, counts, instruments and treatments are cautioned and mended", {
  set.seed(7)
  n <- 1500
  w <- matrix(rnorm(n * 4), n, dimnames = list(NULL, paste0("w", 1:4)))
  bent <- 1.5 * (abs(w[, 1]) - 0.8)
  d <- bent + rnorm(n)
  shock <- rnorm(n)
  taken <- d + shock
  treated <- rbinom(n, 1, plogis(bent))
  events <- rbinom(n, 1, plogis(d + 1.5 * bent))
  counts <- rpois(n, exp((d + bent) / 3))
  fits <- list(
    stpsdl(cbind(d, w), events, 1, family = "binomial"),
    double_selection(cbind(d, w), events, 1, family = "binomial"),
    stpsdl(cbind(d / 3, w), counts, 1, family = "poisson"),
    lasso_iv(cbind(taken, w), taken + 2 * bent + shock + rnorm(n), 1, d),
    treatment_effect(cbind(treated, w), treated + 2 * bent + shock, 1, nonlinear = FALSE)
  )
  for (fit in fits) {
    expect_match(cautions(fit)$message[1], "curves or products of `w1`.*nonlinear = TRUE")
    expect_near_one(update(fit, nonlinear = TRUE), 0.13)
  }
})

test_that("the caution's shift is that of least squares on the built columns", {
  set.seed(8)
  a <- rep(-1:1, 200)
  d <- a^2 + rnorm(600)
  y <- d + a^2 + rnorm(600)
  weights <- runif(600, 0.2, 3)
  fit <- least_squares(cbind(d, a), y, 1, weights = weights)
  shift <- coef(lm(y ~ d + factor(a), weights = weights))[["d"]] - coef(fit)[[1]]
  expect_equal(curve_movements(fit, 1L, 1L)[[1]][[1]]$shift, shift, tolerance = 1e-8)
  expect_match(cautions(least_squares(cbind(d, a), y))$message[1], "index = \"d\", nonlinear")
})

test_that("lines and columns that the user built seldom set off the caution", {
  set.seed(9)
  formula <- y ~ d + I(age > 35) + a * b + poly(log(income), 2) + age + region + d:noise + noise
  built <- replicate(20, has_curve_caution(stpsdl(formula, curved_data(300), "d")))
  expect_lte(sum(built), 3)
  ratios <- replicate(20, {
    x <- matrix(rnorm(300 * 10), 300)
    y <- x[, 1] + x[, 2] + rnorm(300)
    stpsdl(x, y, 1, nonlinear = TRUE)$se / stpsdl(x, y, 1)$se
  })
  expect_lt(mean(ratios), 1.15)
})

test_that("nothing is built that would restate a target", {
  set.seed(10)
  n <- 500
  data <- data.frame(group = rbinom(n, 1, 0.5), post = rbinom(n, 1, 0.5), age = runif(n, 50, 80))
  data <- transform(data, both = group * post, d = rnorm(n), y = group * post + rnorm(n))
  has_both <- function(fit) any(vapply(fit$curves$controls, setequal, NA, c("group", "post")))
  fit <- stpsdl(y ~ group * post + age, data, "group:post", nonlinear = TRUE)
  expect_false(has_both(fit))
  expect_near_one(fit, 0.25)
  expect_warning(
    ready <- stpsdl(y ~ both + group + post + age, data, "both", nonlinear = TRUE),
    "exact function of `group` and `post`", class = "stpsdl_warning_curves"
  )
  expect_false(has_both(ready))
  logged <- stpsdl(y ~ log(age) + age + post + d, data, 1, nonlinear = TRUE)
  expect_false("age" %in% unlist(logged$curves$controls))
  expect_output(print(logged), "Left as straight lines")
  x <- with(data, cbind(d, age, hidden = d * age, grown = exp(d)))
  expect_setequal(unlist(stpsdl(x, data$y, 1, nonlinear = TRUE)$curves$controls), "age")
})

test_that("a target that is constant in towns is not rebuilt from their controls", {
  set.seed(11)
  skip_if_not_installed("mlbench")
  boston <- get(utils::data("BostonHousing", package = "mlbench", envir = environment()))
  fit <- stpsdl(medv ~ ., boston, "ptratio", nonlinear = TRUE)
  expect_lt(fit$se, 3 * stpsdl(medv ~ ., boston, "ptratio")$se)
  expect_output(print(fit), "took\\s+them\\s+as\\s+clusters")
})

test_that("many controls are screened, and a product without main effects survives that", {
  set.seed(12)
  w <- matrix(rnorm(400 * 1500), 400)
  d <- w[, 700] * w[, 1400] + rnorm(400)
  y <- d + 2 * w[, 700] * w[, 1400] + rnorm(400)
  fit <- double_selection(cbind(d, w), y, 1, nonlinear = TRUE)
  expect_near_one(fit)
  expect_output(print(fit), "1500\\s+controls\\s+were\\s+screened.*only\\s+the\\s+500\\s")
})

test_that("the screen keeps two dummies that show only in their product", {
  set.seed(12)
  w <- matrix(sample(c(-1, 1), 200 * 3000, TRUE), 200, dimnames = list(NULL, paste0("w", 1:3000)))
  d <- w[, 70] * w[, 2900] + rnorm(200)
  y <- d + 2 * w[, 70] * w[, 2900] + rnorm(200)
  weights <- c(0, runif(199, 0.5, 2))
  fit <- function(w, threads) {
    double_selection(cbind(d, w), y, 1, weights = weights, nonlinear = TRUE, threads = threads)
  }
  given <- fit(w, 1L)
  expect_setequal(given$curves$controls[[1L]], c("w70", "w2900"))
  expect_near_one(given)
  expect_equal(coef(fit(3 * w[, 3000:1], 2L)), coef(given))
})

test_that("a summary leaves the pairs of very many controls to cautions(), and says so", {
  set.seed(26)
  x <- matrix(rnorm(30 * 30000), 30)
  fit <- stpsdl(x, x[, 1] + rnorm(30), 1)
  expect_identical(summary(fit)$report$status, "assumed")
  expect_match(summary(fit)$report$advice, "did not check for curves")
})

test_that("what cannot be built is refused by name", {
  set.seed(13)
  data <- curved_data(100)
  refuses <- function(call, pattern) expect_error(call, pattern, class = "stpsdl_error")
  refuses(stpsdl(y ~ ., data, "d", nonlinear = NA), "`nonlinear` must be TRUE or FALSE")
  refuses(stpsdl(y ~ ., data, nonlinear = TRUE), "Name the targets in `index`")
  refuses(stpsdl(y ~ 0 + d + a, data, "d", nonlinear = TRUE), "needs an intercept")
  withr::local_options(stpsdl.memory_limit = 1e6)
  refuses(stpsdl(y ~ ., data, "d", nonlinear = TRUE), "search for curves and products would need")
})

test_that("a comparison is checked for curves as a fit is", {
  set.seed(15)
  data <- curved_data()
  table <- compare_methods(y ~ ., data, "d", c("ols", "double"))
  alone <- cautions(double_selection(y ~ ., data, "d"))
  expect_equal(sub("Run.*", "", cautions(table)$message[1]), sub("Run.*", "", alone$message[1]))
  expect_match(cautions(table)$message[1], "Run it again with `nonlinear = TRUE`")
  expect_true(has_curve_caution(compare_methods(y ~ ., data, "d", "ols")))
  expect_false(has_curve_caution(compare_methods(y ~ ., data, "d", nonlinear = TRUE)))
})

test_that("an ordered factor is built on through its rank alone", {
  set.seed(16)
  data <- data.frame(grade = ordered(sample(6, 600, TRUE)), a = rnorm(600))
  data$d <- (data$grade > 2) * data$a + rnorm(600)
  data$y <- data$d + 2 * (data$grade > 2) * data$a + rnorm(600)
  fit <- stpsdl(y ~ ., data, "d", nonlinear = TRUE)
  expect_near_one(fit)
  expect_setequal(unlist(fit$curves$controls), c("grade.L", "a"))
})

test_that("the search's groups do not depend on the order of rows or columns", {
  set.seed(17)
  town <- c(rep(1:2, 2600), rep(3:40, 20))
  x <- cbind(d = rnorm(40)[town], tax = rnorm(40)[town], a = rnorm(length(town)))
  x <- cbind(x, strayed = replace(x[, "tax"], 1:30, x[length(town), "tax"]))
  group_of <- function(x) colnames(x)[grouping_control(x, x[, 1, drop = FALSE], 2:4)]
  expect_identical(group_of(x), "tax")
  expect_identical(group_of(x[sample(nrow(x)), c(1, 4, 3, 2)]), "tax")
  expect_null(grouping_control(x, x[, 3, drop = FALSE], c(2L, 4L)))
})

test_that("sparse new rows stay sparse, and are bounded as dense ones are", {
  set.seed(18)
  data <- curved_data()
  x <- cbind(as.matrix(data[c("d", "age", "income", "a", "b")]), model.matrix(~ gl(30, 20))[, -1])
  fit <- stpsdl(x, data$y, 1, nonlinear = TRUE)
  new <- x[1:40, ]
  new[1:3, "age"] <- c(0, 200, 0)
  sparse <- Matrix::Matrix(new, sparse = TRUE)
  expect_true(is_sparse(new_curves(sparse, fit$model$layout$curves)))
  expect_equal(predict(fit, sparse), predict(fit, new))
})

test_that("a treatment effect's error counts what each arm's curves carry over to the other", {
  set.seed(19)
  draws <- replicate(60, {
    w <- matrix(rnorm(400 * 3), 400)
    treated <- rbinom(400, 1, plogis(0.8 * w[, 1]^2 - 0.6))
    y <- treated + 2 * w[, 1]^2 + rnorm(400)
    fit <- suppressWarnings(treatment_effect(cbind(treated, w), y, 1, nonlinear = TRUE))
    (coef(fit) - 1) / fit$se
  })
  expect_lt(sqrt(mean(draws^2)), 1.3)
})

test_that("an effect that varies along a line is no curve", {
  set.seed(20)
  cautioned <- replicate(30, {
    w <- matrix(rnorm(600 * 4), 600)
    treated <- rbinom(600, 1, plogis(w[, 1]))
    x <- cbind(treated, w)
    y <- treated * (1 + 2 * w[, 1]) + w[, 2] + rnorm(600)
    vapply(c("ate", "att"), function(what) has_curve_caution(treatment_effect(x, y, 1, what)), NA)
  })
  expect_lte(max(rowSums(cautioned)), 5)
})

test_that("a target that is a step of a control leaves it its powers, however it is written", {
  set.seed(21)
  data <- data.frame(age = sample(25:64, 2000, TRUE), a = rnorm(2000))
  data$old <- 1 * (data$age >= 50)
  data$y <- data$old + 0.005 * (data$age - 40)^2 + rnorm(2000)
  straight <- stpsdl(y ~ I(age >= 50) + age + a, data, 1)
  expect_gt(coef(straight)[[1]], 2)
  expect_true(has_curve_caution(straight))
  expect_true(has_curve_caution(stpsdl(y ~ old + age + a, data, 1)))
  expect_warning(ready <- stpsdl(y ~ old + age + a, data, 1, nonlinear = TRUE), "no such step")
  for (fit in list(update(straight, nonlinear = TRUE), ready)) {
    expect_near_one(fit, 0.2)
    expect_false(any(grepl("age [<>]|[xns]\\(age", fit$curves$column)))
    expect_output(print(fit), "is\\s+a\\s+step\\s+of\\s+`age`")
  }
  data$taken <- data$old + rnorm(2000, sd = 0.3)
  data$y <- data$y - data$old + data$taken
  fuzzy <- lasso_iv(y ~ taken + age + a | I(age >= 50) + age + a, data, nonlinear = TRUE)
  expect_near_one(fuzzy, 0.3)
  sloped <- stpsdl(y ~ I(age >= 50) * age + a, data, 1, nonlinear = TRUE)
  expect_setequal(unlist(sloped$curves$controls), c("age", "a"))
})

test_that("a ready-made product with a target is known about any origins", {
  set.seed(22)
  a <- rnorm(500)
  age <- 40 + 10 * (a + rnorm(500))
  for (d in list(rbinom(500, 1, 0.4), rbinom(500, 1, 0.04), rnorm(500, 3))) {
    for (made in list(d * (age - 40), (d - mean(d)) * (age - 37), (1 - d) * age + 5)) {
      expect_setequal(made_from(1L, cbind(d, made, a, age)), 2L)
    }
    expect_length(made_from(1L, cbind(d, a, age, a > 1, a * age)), 0)
  }
  d <- rbinom(500, 1, 0.4)
  expect_setequal(made_from(1L, cbind(d, a, d * (age - 40))), 3L)
})

test_that("an outcome that the curves restate is refused, or its groups are counted", {
  set.seed(23)
  data <- data.frame(d = rnorm(400), a = rnorm(400), b = rnorm(400))
  for (curve in list(data$a * data$b, data$a > 0.3)) {
    data$y <- data$d + curve
    expect_error(stpsdl(y ~ ., data, "d", nonlinear = TRUE), "fit the outcome exactly")
  }
  state <- sample(40, 400, TRUE)
  data <- transform(data, y = rnorm(40)[state], fee = rnorm(40)[state])
  fit <- stpsdl(y ~ ., data, "d", nonlinear = TRUE)
  expect_output(print(fit), "same\\s+`fee`")
  expect_lt(sum(fit$curves$found), 10)
})

test_that("the paths of a few clusters are not taken for curves", {
  skip_if_not_installed("AER")
  guns <- get(utils::data("Guns", package = "AER", envir = environment()))
  formula <- log(violent) ~ law + prisoners + afam + cauc + male + population + income + density
  straight <- least_squares(formula, guns, "law", absorb = ~ state + year, cluster = ~state)
  expect_lt(sum(update(straight, nonlinear = TRUE)$curves$found), 20)
})

test_that("columns that follow errors shared in clusters count as more than one parameter each", {
  set.seed(24)
  id <- gl(40, 20)
  walk <- function() ave(rnorm(800), id, FUN = cumsum)
  x <- replicate(7, walk())
  y <- x[, 1] + walk()
  shared <- least_squares(x, y, 1, absorb = id, cluster = id, nonlinear = TRUE)
  apart <- least_squares(x, x[, 1] + rnorm(800), 1, absorb = id, cluster = id, nonlinear = TRUE)
  expect_lt(nrow(shared$curves), nrow(apart$curves))
  expect_gt(shared$model$layout$curves$excess, 2 * nrow(shared$curves))
  expect_gt(shared$published$influence[[1]]$allowance, 1.02)
})

test_that("with thousands of rows, an intricate surface is followed closely", {
  set.seed(25)
  w <- matrix(rnorm(5000 * 4), 5000)
  wave <- sin(w[, 1] * w[, 2])
  d <- wave + rnorm(5000)
  fit <- least_squares(cbind(d, w), d + wave + rnorm(5000), 1, nonlinear = TRUE)
  expect_lt(mean(lm.fit(cbind(1, fit$model$x[, -1]), wave)$residuals^2), 0.004)
})

test_that("a code for \"missing\" hides no control from the search", {
  set.seed(1)
  v <- rnorm(1000)
  is_gone <- runif(1000) < 0.15
  data <- data.frame(z = rnorm(1000), t = rbinom(1000, 1, plogis(v * !is_gone)))
  data$y <- data$t + 2 * v * (!is_gone) + data$z + rnorm(1000)
  for (code in list(-9, -999, 1e9, c(-99, 998, 999))) {
    data$share <- ifelse(is_gone, code, 0.4 + 0.1 * v)
    curved <- stpsdl(y ~ ., data, "t", nonlinear = TRUE)
    for (fit in list(treatment_effect(y ~ ., data, "t"), curved)) {
      expect_lt(abs(coef(fit) - 1), 3 * fit$se)
      expect_lt(fit$se, 0.1)
    }
    expect_equal(predict(curved, data), fitted(curved), ignore_attr = TRUE)
    expect_true("curves" %in% cautions(stpsdl(y ~ ., data, "t"))$kind)
  }
})

test_that("a row number in sorted data is named, and not built on", {
  set.seed(1)
  data <- data.frame(t = rep(1:0, c(150, 350)), a = rnorm(500), id = 1:500)
  data$y <- data$t + data$a + rnorm(500)
  expect_warning(fit <- stpsdl(y ~ ., data, "t", nonlinear = TRUE), "`id` numbers the rows")
  expect_false(any(grepl("id", fit$curves$column)))
  expect_lt(fit$se, 1.2 * coef(summary(lm(y ~ ., data)))["t", 2])
  sorted <- transform(data[order(data$y), ], id = 1:500)
  expect_warning(double_selection(y ~ ., sorted, "t", nonlinear = TRUE), "`id` numbers the rows")
})
