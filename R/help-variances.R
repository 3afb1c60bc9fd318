#' Kinds of standard error
#'
#' Every estimator takes `vcov` and `cluster`, and so do `summary()`, `confint()`, `tidy()` and the
#' joint tests, which need no refit for them. `vignette("applied")` has examples.
#'
#' | The errors are | Write |
#' | --- | --- |
#' | Independent | Nothing, or `vcov = "auto"` |
#' | Independent, and of equal variance as [lm()] and [glm()] assume | `vcov = "iid"` |
#' | Independent, and you want the usual sandwich | `vcov = "HC1"`, or with few rows `"HC3"` |
#' | Correlated within groups, such as the years of one firm | `cluster = ~ firm` |
#' | Correlated within two kinds of group | `cluster = ~ firm + year` |
#' | Correlated over time, with the rows in time order | `vcov = "HAC"` |
#' | Correlated over time within each unit of a panel | `panel = ~ firm + year` |
#' | The same, and across the units too | `vcov = "DK", panel = ~ firm + year` |
#'
#' The paper's theory covers `"iid"`. The others rest on simulation; see `vignette("applied")`.
#'
#' @section The default:
#' The model's own variance is too small when the errors' variances differ, or counts are
#' overdispersed. A sandwich is too small when few rows or events carry the estimate. So `"auto"`
#' starts from the model's own variance, raises it as far as the residuals ask, and never lowers it.
#' With \eqn{z} each row's weight in the estimate and \eqn{e} its residual, a linear model's is
#' multiplied by \deqn{\max(1, \sum z^2 e^2 / (\bar{e^2} \sum z^2)).} For counts and rows of
#' trials it is the larger of the model's own and `"HC1"`. Some data need no such choice:
#'
#' * With weights it is `"HC1"`, unless they [count observations][binary_and_counts].
#' * It is `"HC1"` for an outcome that is no count: shares or amounts in a Poisson model, 0 and 1
#'   in one without an exposure, or fractions in a logit.
#' * It is `"iid"` for a logit on single trials, which cannot be overdispersed.
#'
#' A linear method that is [named][recommended_interval] or has `review = FALSE` keeps the formula
#' that it was published with, unless it has weights. So does `method = "wald"`.
#' `vcov = "published"` asks for that formula in any case. For [lasso_iv()] and
#' [treatment_effect()], `"auto"` means `"HC1"`.
#'
#' @section Series and panels:
#' `"HAC"` is the variance of Newey and West. Without `panel` it takes the rows as one series, in
#' their order. That is an error beside fixed effects, or a factor of ten or more levels, unless
#' they repeat as the seasons do. Columns of `data` that look like a unit and a period give a
#' warning. For one series, `panel = ~ date` settles the matter, and orders the rows.
#'
#' With `panel = ~ firm + year` the lags stay within each firm, and the firms are independent.
#' `"DK"` (Driscoll and Kraay 1998) sums the scores of each period first, so the firms may be
#' correlated in any way. It needs many periods, as clusters need many units. With few periods and
#' many firms, prefer `cluster = ~ firm`.
#'
#' The periods are numbers, dates or an ordered factor. A lag is one step through the periods that
#' occur in the data, so a firm's missing year is a gap, and a year that no firm has is not.
#'
#' @section Degrees of freedom:
#' An interval has the t law with the fewest of these degrees of freedom, or the normal law if none
#' applies. `df.residual()` gives them, and `confint.default()` always uses the normal law.
#'
#' * With `G` clusters, or `G` periods under `"DK"`, `G - 1`.
#' * In a regression that keeps every control, those of its residuals.
#' * If a sandwich rests on under five [effective rows][cautions], their number less one.
#' * If `"auto"` raised the variance, Satterthwaite's for the part that it added.
#'
#' A row that has over half the weight in an estimate is left with no residual, which a sandwich
#' would take for no error. The standard error is then at least the classical one.
#'
#' @section After the fit:
#' Another variance keeps the fit's estimates, its folds and each target's
#' [kind of interval][recommended_interval]. A fit that is given the variance from the start may
#' choose another kind, and draws its folds by cluster, so give `cluster` at the fit if you can.
#' Clusters and panels are looked up in the fit's data, less the rows that the fit dropped.
#' `glance()` names the variance in use.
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
#' * `"HC1"`, `"HAC"` and `"DK"` are multiplied by `n / (n - k)`.
#' * With `G` clusters, the variance is multiplied by `G / (G - 1) * (n - 1) / (n - k)`. Here `k`
#'   leaves out the effects that are nested in the clusters, whether absorbed or dummies.
#' * `"HC2"` divides each squared score by `1 - h`, and `"HC3"` by its square. `h` is the row's
#'   leverage in least squares on the `k` parameters. With several absorbed factors, its time grows
#'   with the cube of the levels outside the largest; above 3,000 of them a message says so.
#' * When there are too many columns for least squares, all but `"HC0"` and `"HC3"` are also
#'   multiplied by `1 + s / (n - k)`.
#'
#' Those take one more multiple in a logit or Poisson model with fixed effects, if `lambda0` is
#' positive and the multiple is above one. The effects fit the heaviest rows most closely, and under
#' overdispersion those rows have the largest errors. For each row and absorbed factor, take one
#' less the row's share of the working weight in its group, and let `m` be the product over the
#' factors. The multiple is the mean of `m`, over its mean weighted by the squares of
#' \eqn{a (y - \mu)}.
#'
#' Columns that vary by cluster fit much of the error that a cluster's rows share. The variance
#' *CR2* (Bell and McCaffrey 2002) divides each cluster's mean residual by the root of one less its
#' leverage. With at most 50 clusters to a column, the [regression on all controls][dense_interval]
#' takes that standard error where it is over a tenth larger, and says so.
#'
#' @references
#' Andrews, D. W. K. (1991). Heteroskedasticity and autocorrelation consistent covariance matrix
#' estimation. *Econometrica* 59, 817-858. Its rule chooses the lags of `"HAC"`.
#'
#' Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear regression
#' with multi-stage samples. *Survey Methodology* 28, 169-181.
#'
#' Driscoll, J. C. and Kraay, A. C. (1998). Consistent covariance matrix estimation with spatially
#' dependent panel data. *Review of Economics and Statistics* 80, 549-560.
#' @name variances
NULL
