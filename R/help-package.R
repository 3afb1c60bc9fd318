#' @section Where to start:
#' `vignette("stpsdl")` is a first analysis, and the [glossary] explains the manual's words. Fit a
#' model with [stpsdl()], and every method gives its [one answer][recommended_interval].
#'
#' @section What each estimator offers:
#' All take formulas, sparse matrices, `weights`, `offset`, `cluster` and `nonlinear`. All have Wald
#' and bootstrap intervals, [cautions()] and the [joint tests][wald_test].
#'
#' `r feature_table()`
#'
#' A binary or count outcome has a [dense interval][dense_interval] only with rows to spare.
#'
#' @section Options:
#' * `stpsdl.threads`: the default number of threads. Without it, every core that the machine
#'   allows is used; but a worker of a future plan takes what [future::availableCores()] gives it,
#'   and one of the package parallel takes one. `OMP_THREAD_LIMIT` caps any of these, and so does
#'   `R CMD check`, at two. Under `ulimit -v`, no more are started than fit.
#' * `stpsdl.memory_limit`: in bytes, the largest job that is started. On Linux the default is the
#'   least that the machine, a control group (Docker, Slurm) and `ulimit` leave; elsewhere, 32 GB.
#'   A large buffer that the system then refuses is an error too.
#' * `stpsdl.progress`: whether long jobs show a progress bar; by default, in interactive use.
#'
#' @section Limits:
#' A job beyond these is refused before it starts.
#'
#' | What | At most |
#' | --- | --- |
#' | The memory that a fit will need | `stpsdl.memory_limit` |
#' | The terms of a formula, such as those of `.^2` | 100,000 |
#' | The columns of a `.` that is inside a product or a function | 2,000 |
#' | The columns that a formula makes | 5,000,000 |
#'
#' A plain `.` is not counted among the terms, so it may stand for any number of columns.
#'
#' @section Conditions:
#' Errors have class `stpsdl_error` and warnings `stpsdl_warning`. A first class says more:
#' `stpsdl_error_argument`, `_data`, `_identification`, `_memory`, `_solver`, `_worker` or
#' `_internal`. Where a fit has no dense interval, the error is also a `stpsdl_error_no_dense`.
#' Where its answers have no covariance, it is a `stpsdl_error_no_covariance`. Messages have class
#' `stpsdl_message`.
#'
#' @section Saved objects:
#' Fits and checkpoints are plain lists with a `format_version`. They hold no pointers, so
#' [saveRDS()] keeps them whole. A fit of an estimator includes its data. One that an earlier
#' version saved opens with the numbers that it had; `update(fit)` refits it with today's defaults.
#'
#' @references Shinkyu, A. and Sueishi, N. (2022). Small tuning parameter selection for the
#'   debiased Lasso. \doi{10.48550/arXiv.2208.08679}.
#' @useDynLib stpsdl, .registration = TRUE
#' @importFrom stats coef confint deviance fitted nobs predict residuals update vcov
#' @aliases stpsdl-package NULL
"_PACKAGE"
