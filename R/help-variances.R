#' Kinds of standard error
#'
#' Every estimator takes `vcov` and `cluster`, and so do `summary()`, `confint()`, `tidy()` and the
#' joint tests, which need no refit for them. `vignette("applied")` has examples.
#'
#' | The errors are | Write |
#' | --- | --- |
#' | Independent, and of equal variance as [lm()] assumes | `vcov = "iid"` |
#' | Independent, and of unequal variance | `vcov = "HC1"`, or with few rows `"HC3"` |
#' | Correlated within groups, such as the years of one firm | `cluster = ~ firm` |
#' | Correlated within two kinds of group | `cluster = ~ firm + year` |
#' | Correlated over time, with the rows in time order | `vcov = "HAC"` |
#'
#' `"iid"` is the default of [stpsdl()], and the only one that the paper's theory covers. The others
#' rest on simulation. The [other estimators][estimators] default to the formula that each was
#' published with, which `vcov = "published"` also asks for. Wald tests use the normal law, and
#' the fit on all controls the t law.
#'
#' @section After the fit:
#' Another variance keeps the fit's estimates, its folds and each target's
#' [kind of interval][recommended_interval]. A fit that is given the variance from the start may
#' choose another kind, and draws its folds by cluster, so give `cluster` at the fit if you can.
#' Cluster variables are looked up in the fit's data, less the rows that the fit dropped. `glance()`
#' names the variance in use.
#'
#' A fit saved by version 0.1.0 looks for its data under the name in its call. Unless it is from
#' [stpsdl()], it allows either the iid or the robust variances, and asks to be refitted for the
#' others.
#'
#' @section The formulas:
#' The robust variances are the usual sandwiches of the scores \eqn{z_i r_i}, the products of the
#' two Lassos' residuals. Residuals are smaller than the true errors, so each has a correction. Let
#' `k` count the intercept, all fixed effects and the columns that the outcome's Lasso kept, and let
#' `s` be those columns that have a penalty.
#'
#' * `"HC0"` has no correction, so prefer the others.
#' * `"HC1"` and `"HAC"` are multiplied by `n / (n - k)`.
#' * With `G` clusters, the variance is multiplied by `G / (G - 1) * (n - 1) / (n - k)`.
#' * `"HC2"` divides each squared score by `1 - h`, and `"HC3"` by its square. `h` is the row's
#'   leverage in least squares on the `k` parameters.
#' * When there are too many columns for least squares, `"HC1"`, `"HC2"`, `"HAC"` and clustered
#'   variances are also multiplied by `1 + s / (n - k)`.
#'
#' Those four take one more multiple in a logit or Poisson model with fixed effects, if `lambda0` is
#' positive and the multiple is above one. The effects fit the heaviest rows most closely, and under
#' overdispersion those rows have the largest errors. For each row and absorbed factor, take one
#' less the row's share of the working weight in its group, and let `m` be the product over the
#' factors. The multiple is the mean of `m`, over its mean weighted by the squares of
#' \eqn{a (y - \mu)}.
#'
#' @references Andrews, D. W. K. (1991). Heteroskedasticity and autocorrelation consistent
#'   covariance matrix estimation. *Econometrica* 59, 817-858. Its rule chooses the lags of `"HAC"`.
#' @name variances
NULL
