#' Which interval to report
#'
#' A fit offers up to four kinds of interval. `summary(fit)` chooses one for each target, prints it
#' first, and says why. `confint()`, `tidy()` and `plot()` give the same one with
#' `method = "recommended"`. Without that they give the Wald interval, and `coef()` the estimate in
#' its middle. `vignette("trust")` has examples, and how often the chosen interval covers.
#'
#' @section The rule:
#' A target gets the interval of the first row that applies. A row is passed over if the fit has no
#' such interval, or if it is unbounded.
#'
#' | If | The interval is |
#' | --- | --- |
#' | The fit on all controls contradicts the Wald interval | [Dense][dense_interval] |
#' | The instruments are weak | [Score][score_test], even if unbounded |
#' | [lasso_iv()] has under 30 clusters, or rests on few rows or clusters | Score |
#' | The estimate rests on few rows or clusters | [Bootstrap][confint.stpsdl_fit] |
#' | There are rows to spare | Dense |
#' | The data cannot check the Wald interval | Dense |
#' | There are under 30 clusters | Bootstrap |
#' | Otherwise | Wald |
#'
#' The dense interval has its own estimate, which is shown beside it. The choice is made at 95%,
#' whatever `level` is. The bootstrap here has its own fixed draws, so it needs no seed and differs
#' slightly from `method = "bootstrap"`. It is passed over if the targets times the clusters, or
#' rows, are over 200,000.
#'
#' @section What is left to doubt:
#' The [cautions()] that the chosen interval does not answer give its `status`.
#'
#' * `"report"`: none is left.
#' * `"rough"`: it hangs on a few rows or events, or on a setting. Say so when you report it.
#' * `"assumed"`: it holds only if few controls matter, and these data cannot show that. You must
#'   argue it from what you know of the subject. A summary that skipped the check says this too.
#' * `"do not report"`: the data contradict it, as when the controls act through curves. Do what the
#'   caution says, and read the summary of the new fit. It is also the status when there is no
#'   bounded interval, and of [least_squares()] without rows to spare, where [lm()] is the better
#'   tool.
#'
#' No check can find a confounder that is missing from the data.
#'
#' @returns `summary(fit)$report` is a data frame with `term`, `estimate`, `conf.low`, `conf.high`,
#'   `method`, `status`, and the `advice` in words. With `method = "recommended"`, `tidy()` adds a
#'   column `method`, and `confint()` an attribute of that name. Unless the status is `"report"`,
#'   both say why in a message.
#' @examples
#' set.seed(1)
#' data <- draw_data(simulate_design(200, 300, 2, "dense", "dense", "independent", r2_x = 0.6))
#' fit <- stpsdl(data$x, data$y, index = 1) # the truth is 1.5
#' summary(fit)
#' tidy(fit, conf.int = TRUE, method = "recommended")
#' @name recommended_interval
NULL
