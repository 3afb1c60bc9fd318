# stpsdl against glmnet, and against hdm and hdi where they are installed.
# With the argument "riboflavin", hdi also runs on those data, which takes twenty minutes or more.

source("bench/common.R")
source("bench/measure.R")

recipe_kkt <- function(fits, data) glmnet_kkt(fits$nodewise$glmnet.fit, data$x[, -1L], fits$target)

against_recipe <- function(case, data) {
  theirs <- measure(glmnet_recipe, data, recipe_kkt)
  ours <- measure(one_target(), data, recorded_kkt)
  alone <- measure(one_target(threads = 1L), data)
  reviewed <- measure(one_target(review = TRUE), data)
  # With a penalty that keeps no column, what is left is the Gram product and the passes over x.
  floor <- measure(
    function(data) stpsdl::cv_lasso(data$x, data$y, 1e9, threads = 2L),
    data,
    budget = 1
  )
  cbind(
    versus(case, ours, theirs),
    `reviewed (s)` = reviewed$seconds,
    `ratio, reviewed` = theirs$seconds / reviewed$seconds,
    `ratio, 1 thread` = theirs$seconds / alone$seconds,
    `gain of 2 threads` = alone$seconds / ours$seconds,
    `Gram share` = floor$seconds / ours$seconds
  )
}

cat(
  R.version.string, "| BLAS", extSoftVersion()[["BLAS"]], "| glmnet",
  format(packageVersion("glmnet")), "\n"
)

cells <- expand.grid(
  covariance = c("independent", "toeplitz", "equicorrelated"),
  n = c(100, 500),
  stringsAsFactors = FALSE
)
core <- do.call(
  rbind,
  Map(
    function(n, covariance) {
      against_recipe(paste(size(n, 2 * n), covariance), simulated(n, 2 * n, covariance))
    },
    cells$n,
    cells$covariance
  )
)
show_table(
  "One target, against the glmnet recipe",
  rbind(
    core,
    against_recipe("Boston", boston_design()),
    against_recipe(paste(size(2000, 4000), "toeplitz"), simulated(2000, 4000)),
    against_recipe(paste(size(1e5, 200), "toeplitz"), simulated(1e5, 200))
  )
)
cat(
  "\nGeometric mean of the first six, alone, reviewed, and alone on one thread:",
  exp(colMeans(log(core[c("ratio", "ratio, reviewed", "ratio, 1 thread")]))), "\n"
)

show_table(
  "cv_lasso, against cv.glmnet",
  do.call(
    rbind,
    Map(
      function(n, p) {
        data <- simulated(n, p)
        path_kkt <- function(cv, data) glmnet_kkt(cv$glmnet.fit, data$x, data$y)
        ours <- measure(
          function(data) stpsdl::cv_lasso(data$x, data$y, threads = 2L),
          data,
          path_kkt
        )
        versus(
          size(n, p),
          ours,
          measure(function(data) glmnet::cv.glmnet(data$x, data$y), data, path_kkt)
        )
      },
      c(100, 500, 200, 1e5),
      c(200, 1000, 20000, 200)
    )
  )
)

against_hdm <- function(n, method, estimator) {
  data <- simulated(n, 2 * n)
  ours <- measure(
    function(data) estimator(data$x, data$y, 1L, review = FALSE, threads = 2L),
    data,
    recorded_kkt,
    0.5
  )
  theirs <- measure(
    function(data) hdm::rlassoEffect(data$x[, -1L], data$y, data$x[, 1L], method),
    data
  )
  versus(paste(method, size(n, 2 * n)), ours, theirs)
}
if (installed("hdm")) {
  methods <- rep(c("double selection", "partialling out"), each = 2L)
  estimators <- rep(list(double_selection, partialling_out), each = 2L)
  show_table(
    "Against hdm::rlassoEffect",
    do.call(rbind, Map(against_hdm, c(100, 500), methods, estimators))
  )
}

against_hdi <- function(case, data, with_peer = TRUE) {
  all_columns <- function(data) stpsdl::stpsdl(data$x, data$y, review = FALSE, threads = 2L)
  ours <- measure(all_columns, data, recorded_kkt)
  theirs <- list(seconds = NA_real_, megabytes = NA_real_, kkt = NA_real_)
  if (with_peer) {
    theirs <- measure(function(data) hdi::lasso.proj(data$x, data$y), data)
  }
  versus(case, ours, theirs)
}
if (installed("hdi")) {
  show_table(
    "All columns, against hdi::lasso.proj",
    rbind(
      against_hdi(size(100, 200), simulated(100, 200)),
      against_hdi("riboflavin", real_designs()$riboflavin, "riboflavin" %in% commandArgs(TRUE))
    )
  )
}
