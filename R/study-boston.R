#' The Boston housing example
#'
#' The effect of squared nitrogen oxide concentration on log house values, in 506 census tracts.
#' The data are Harrison and Rubinfeld's (1978) as corrected by Gilley and Pace (1996), from the
#' package mlbench.
#'
#' `vignette("boston")` explains where our figures differ from the paper's.
#'
#' @param draws The number of fold assignments, drawn from R's generator.
#' @param splits The number of DML's splits.
#' @param threads The number of threads.
#' @returns `boston_design()` gives a list: `y`, and `x` with `nox2`, the twelve other variables of
#'   the original model and their 66 products. `replicate_boston()` gives a data frame with the
#'   columns of the paper's Table 5 as rows: its figures, and ours. For a method that depends on the
#'   folds, ours are medians over the draws, with their range. The last row is the default answer.
#' @references Harrison, D. and Rubinfeld, D. L. (1978). Hedonic housing prices and the demand for
#'   clean air. *Journal of Environmental Economics and Management* 5, 81-102.
#'
#'   Gilley, O. W. and Pace, R. K. (1996). On the Harrison and Rubinfeld data. *Journal of
#'   Environmental Economics and Management* 31, 403-405.
#' @examplesIf requireNamespace("mlbench", quietly = TRUE)
#' boston <- boston_design()
#' set.seed(1)
#' stpsdl(boston$x, boston$y, index = "nox2")
#' replicate_boston(draws = 5, splits = 5)
#' @export
boston_design <- function() {
  need_package("mlbench", "The Boston example")
  tracts <- get(utils::data("BostonHousing2", package = "mlbench", envir = environment()))
  controls <- data.frame(
    rm2 = tracts$rm^2,
    log_dis = log(tracts$dis),
    age = tracts$age,
    log_rad = log(tracts$rad),
    tracts[c("tax", "ptratio", "b")],
    log_lstat = log(tracts$lstat),
    tracts[c("crim", "zn", "indus")],
    chas = as.numeric(tracts$chas == "1")
  )
  list(
    x = cbind(nox2 = tracts$nox^2, stats::model.matrix(~ .^2, controls)[, -1L]),
    y = log(tracts$cmedv)
  )
}

#' @rdname boston_design
#' @export
replicate_boston <- function(draws = 30, splits = 100, threads = NULL) {
  draws <- check_count(draws, "draws")
  boston <- boston_design()
  run <- function(methods, x = boston$x) {
    splits <- if ("dml" %in% methods) splits else 1
    vcov <- if ("ols" %in% methods) "published"
    compare_methods(x, boston$y, 1L, methods, splits = splits, vcov = vcov, threads = threads)
  }
  original <- run("ols", boston$x[, 1:13])
  full <- run(c("ols", "double", "pods", "dml"))
  full$method[1L] <- "hols"
  ours <- do.call(
    rbind,
    c(list(original, full), replicate(draws, run(c(selectors, "auto")), simplify = FALSE))
  )
  paper <- utils::read.csv(system.file("extdata", "paper_boston.csv", package = "stpsdl"))
  paper[nrow(paper) + 1L, "method"] <- "auto"
  over_splits <- function(values, summary) {
    as.vector(tapply(values, ours$method, summary)[paper$method])
  }
  ends <- function(values, end) ifelse(paper$method %in% selectors, over_splits(values, end), NA)
  table <- data.frame(
    method = paper$method,
    paper_estimate = paper$estimate,
    paper_se = paper$se,
    estimate = over_splits(ours$estimate, stats::median),
    se = over_splits(ours$std.error, stats::median),
    estimate_min = ends(ours$estimate, min),
    estimate_max = ends(ours$estimate, max),
    se_min = ends(ours$std.error, min),
    se_max = ends(ours$std.error, max)
  )
  structure(table, draws = draws, class = c("stpsdl_boston", "data.frame"))
}

#' @export
print.stpsdl_boston <- function(x, ...) {
  if (is.null(attr(x, "draws"))) {
    return(NextMethod())
  }
  warn_unused(...)
  pair <- function(format, a, b) ifelse(is.na(a), "", sprintf(format, a, b))
  table <- cbind(
    paper = pair("%.5f (%.5f)", x$paper_estimate, x$paper_se),
    stpsdl = pair("%.5f (%.5f)", x$estimate, x$se),
    `estimate range` = pair("%.3f, %.3f", x$estimate_min, x$estimate_max),
    `se range` = pair("%.3f, %.3f", x$se_min, x$se_max)
  )
  rownames(table) <- c(hols = "HOLS", double = "Double", auto = "Default", method_labels)[x$method]
  cat("Boston housing: the effect of NOX^2 on log house value (standard error)\n\n")
  print(table, quote = FALSE, right = TRUE)
  print_notes(c(
    paste0(
      "Where a range is shown, ours is the median over ", plural(attr(x, "draws"), "fold draw"), "."
    ),
    if ("auto" %in% x$method) {
      "Default is what stpsdl() answers: with rows to spare, that of lm() on all columns."
    },
    "Compare the paper's STPS with Smallest. vignette(\"boston\") explains this and the other gaps."
  ))
  invisible(x)
}
