test_that("designs have the paper's signal, and draws have the design's law", {
  covariances <- list(
    independent = diag(31),
    toeplitz = toeplitz(0.9^(0:30)),
    equicorrelated = 0.1 * diag(31) + 0.9
  )
  set.seed(1)
  for (name in names(covariances)) {
    sigma <- covariances[[name]]
    for (beta in c("sparse", "moderate", "dense")) {
      design <- simulate_design(20000, 30, beta = beta, covariance = name)
      expect_equal(drop(design$slopes %*% sigma %*% design$slopes), 4)
    }
    data <- draw_data(design)
    expect_lt(max(abs(cov(data$x) - sigma)), 0.05)
    expect_equal(data$error_sd^2, 1 / solve(sigma)[1, 1])
    error <- data$y - data$x %*% design$slopes
    expect_equal(c(mean(error), sd(error)), c(1, 1), tolerance = 0.03)

    design <- simulate_design(20000, 30, 2, gamma = "dense", covariance = name, r2_x = 0.8)
    expect_equal(drop(design$target_slopes %*% sigma[-1, -1] %*% design$target_slopes), 4)
    x <- draw_data(design)$x
    expect_equal(summary(lm(x[, 1] ~ x[, -1]))$r.squared, 0.8, tolerance = 0.02)
  }
  expect_identical(which(simulate_design(20, setting = 2)$target_slopes != 0), 5:8)
  expect_refusal(simulate_design(5, beta = "moderate"), "at least 20")
  expect_refusal(simulate_design(50, rho = 0.5), "`rho`")
})

test_that("a study's summaries are those of its replications", {
  study <- coverage_study(simulate_design(60, 10), "oracle", reps = 400, seed = 1)
  runs <- attr(study, "replications")
  expect_equal(study$bias, mean(runs$estimate) - 1.5)
  expect_equal(study$length, mean(2 * qnorm(0.975) * runs$se))
  expect_equal(study$bias_mcse, sd(runs$estimate) / 20)
  # The paper's oracle divides by n, so its t statistic is a scaled Student's.
  expect_lt(
    abs(study$coverage - (2 * pt(qnorm(0.975) * sqrt(53 / 60), 53) - 1)),
    3 * study$coverage_mcse
  )
})

test_that("a replication depends on the seed and its number alone", {
  design <- simulate_design(30)
  runs <- function(...) attr(coverage_study(design, seed = 5, ...), "replications")
  set.seed(1)
  before <- .Random.seed
  all <- runs(reps = 6, threads = 1)
  expect_identical(.Random.seed, before)
  expect_identical(runs(reps = 6, threads = 2), all)
  for (method in c("stps", "dml")) {
    expect_equal(runs(method, reps = 3)$estimate, all$estimate[all$method == method][1:3])
  }
  own <- function(data) stpsdl(data$x, data$y, 1)
  named <- function(data) stpsdl(data$x, data$y, 1, "stps")
  found <- runs(list(own = own, "auto", named = named, "stps"), reps = 3)
  found <- lapply(split(found[c("estimate", "lower", "upper")], found$method), as.list)
  expect_identical(found$own, found$auto)
  expect_identical(found$named$estimate, found$stps$estimate)
  expect_equal(found$named, found$stps)
})

test_that("failed replications are counted and shown", {
  flaky <- function() {
    kind <- sample(3, 1)
    if (kind == 1) {
      stop("no data today")
    }
    list(x = cbind(if (kind == 2) 1 else rnorm(20), rnorm(20)), y = rnorm(20), truth = 0)
  }
  expect_warning(
    study <- coverage_study(flaky, "stps", reps = 30, seed = 1),
    "failed",
    class = "stpsdl_warning"
  )
  failures <- attr(study, "replications")$failure
  expect_setequal(failures, c(NA, "no data today", "The target is constant."))
  expect_identical(c(study$reps, study$failures), c(sum(is.na(failures)), sum(!is.na(failures))))
})

test_that("a checkpoint is resumed, and only by its own study", {
  path <- withr::local_tempfile()
  rows <- 20
  drawn <- 0
  design <- function() {
    drawn <<- drawn + 1
    list(x = matrix(rnorm(rows * 3), rows), y = rnorm(rows), truth = 0)
  }
  coverage_study(design, "stps", 4, seed = 2, checkpoint = path)
  resumed <- coverage_study(design, "stps", 10, checkpoint = path)
  # Two stored replications are run again.
  expect_identical(drawn, 12)
  expect_equal(resumed, coverage_study(design, "stps", 10, seed = 2))
  expect_refusal(coverage_study(design, "cv", 10, checkpoint = path), "another `methods`")
  expect_refusal(coverage_study(design, "stps", 10, seed = 3, checkpoint = path), "another `seed`")
  rows <- 30
  expect_refusal(coverage_study(design, "stps", 10, checkpoint = path), "another `design`")
  writeLines("notes", path)
  expect_refusal(coverage_study(design, "stps", 10, checkpoint = path), "not a checkpoint")
  expect_identical(readLines(path), "notes")
})

test_that("the shipped tables are what the code gives", {
  tables <- paper_tables()
  ours <- tables[tables$source == "stpsdl", ]
  stps <- split(tables[tables$method == "stps", ], ~source)
  expect_equal(stps$stpsdl[2:10], stps$paper[2:10], ignore_attr = TRUE)
  # bench/tables.R seeds the first cell with 1.
  first <- ours[seq_len(match("oracle", ours$method)), ]
  design <- do.call(simulate_design, Filter(Negate(is.na), as.list(first[1, 3:10])))
  methods <- c("oracle", if (Sys.getenv("STPSDL_SLOW_TESTS") == "true") c("double", "stps"))
  study <- coverage_study(design, methods, reps = 1000, seed = 1)
  figures <- c("bias", "sd", "coverage", "length")
  shipped <- first[match(methods, first$method), figures]
  expect_equal(round(study[figures], 4), shipped, ignore_attr = TRUE)
})
