#' One fit, one answer
#'
#' Every fit is *reviewed* when it is made. The review checks the method's assumptions on the data,
#' and chooses each target's kind of interval by a fixed rule. That estimate, interval and p-value
#' are the fit's *answer*. `print()`, `summary()`, `coef()`, `confint()`, `tidy()`, `plot()`, the
#' [joint tests][wald_test] and the [table packages][other_packages] all give it.
#' `vignette("trust")` has examples, and how often it covers.
#'
#' @section The rule:
#' A target gets the interval of the first row that applies. A row is passed over if the fit has no
#' such interval, or if it is unbounded.
#'
#' | If | The interval is | Also for a named method |
#' | --- | --- | --- |
#' | The fit on all controls contradicts the Wald interval | [Dense][dense_interval] | No |
#' | The instruments are weak | [Score][score_test], even if unbounded | Yes |
#' | [lasso_iv()] has under 30 clusters, or rests on few | Score | Yes |
#' | The estimate rests on few clusters | [Bootstrap][confint.stpsdl_fit] | Yes |
#' | It rests on few rows | Bootstrap; score in [lasso_iv()] | No |
#' | There are rows to spare | Dense | No |
#' | The data cannot check the Wald interval | Dense | No |
#' | There are under 30 clusters | Bootstrap | Yes |
#' | Otherwise | Wald | Yes |
#'
#' The dense interval has its own estimate, and the published method's line is printed beside it.
#' Where there are rows to spare and the estimate rests on few rows or clusters, the bootstrap is
#' that of the fit on all controls.
#'
#' The choice is made at 95%, whatever `level` is. The answer's bootstrap has its own fixed draws,
#' so it needs no seed and differs slightly from `method = "bootstrap"`. It is passed over if the
#' targets times the clusters, or rows, are over 200,000.
#'
#' @section Asking for a method by name:
#' A method is *named* by a `selector`, `select` or `lambda1`, or by its function, such as
#' [double_selection()]. It keeps its published estimate and, if it is linear and has no weights,
#' its published standard error. A likelihood's is [mended][binary_and_counts] where it is known to
#' be off. Otherwise the review only says when the data reject them. Its interval changes where the
#' Wald one is known to fail, as the last column shows.
#'
#' * `method = "wald"` gives the published estimate and its Wald interval from any fit, with the
#'   standard error of the named method.
#' * `method = "recommended"` gives what the rule would choose, had no method been named. With
#'   `vcov` or `cluster` it chooses anew under that variance, where the default keeps its kind.
#' * `review = FALSE` makes a fit with no review. Its answer is the Wald interval, and it says that
#'   nothing was checked. On wide data it takes about half the time.
#'
#' @section What is left to doubt:
#' The [cautions()] that the interval does not answer give its `status`. Unless that is `"report"`,
#' a printed fit says why, and `confint()` and `tidy()` give those cautions in a message. Curves are
#' the exception: only `summary()` looks for them.
#'
#' * `"report"`: none is left.
#' * `"rough"`: it hangs on a few rows, clusters or events. Say so when you report it.
#' * `"assumed"`: it holds only if few controls matter, and these data cannot show that, or the
#'   check was skipped. You must argue it from what you know of the subject.
#' * `"uninformative"`: it is unbounded, or spans all that the outcome could do. That is, on both
#'   sides of zero it reaches about the outcome's range divided by the target's.
#' * `"do not report"`: the data contradict it, as when the controls act through curves. Do what the
#'   caution says, and read the summary of the new fit.
#'
#' No check can find a confounder that is missing from the data.
#'
#' @section Checks that take long:
#' The review skips the fit on all controls if that would take over about ten seconds, which it
#' judges by the size of the data alone: some 3,000 rows and as many columns. It also skips it for
#' over 20 targets of a binary or count outcome without rows to spare. `summary(fit, dense = TRUE)`
#' runs it, and `method = "recommended"` acts on it. Only `summary()` and [cautions()] search for
#' curves.
#'
#' @returns `summary(fit)$report` is a data frame with `term`, `estimate`, `conf.low`, `conf.high`,
#'   `method`, `status`, and the `advice` in words. `glance(fit)$interval` names the kinds in use.
#'   With `method = "recommended"`, `tidy()` adds a column `method`, and `confint()` an attribute of
#'   that name.
#' @examples
#' set.seed(1)
#' data <- draw_data(simulate_design(200, 300, 2, "dense", "dense", "independent", r2_x = 0.6))
#' fit <- stpsdl(data$x, data$y, index = 1) # the truth is 1.5
#' summary(fit)
#' confint(fit)
#' confint(fit, method = "wald")
#' @name recommended_interval
NULL
