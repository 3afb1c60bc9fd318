# What to tell users who pass an argument of glmnet, hdm or hdi.

foreign_arguments <- local({
  advice <- function(text, ...) stats::setNames(rep(text, ...length()), c(...))
  c(
    advice(
      paste(
        "Only the Lasso (glmnet's `alpha = 1`) is offered here, and intervals take `level`.",
        "lasso_path() and cv_lasso() fit the elastic net."
      ),
      "alpha"
    ),
    advice("Give those columns an infinite `penalty.factor`.", "exclude"),
    advice("Give the formula as the first argument, without a name.", "formula"),
    advice("Put the factors among the columns, where they become dummies.", "absorb"),
    advice("Use `threads`.", "parallel", "ncores"),
    advice("Solutions are exact, so there is no tolerance to set.", "thresh", "tol", "control"),
    advice("Solutions are exact, so there is no iteration limit to set.", "maxit", "numIter"),
    advice("There is one exact solver, and no choice to make.", "type.gaussian", "type.logistic"),
    advice("Coefficients cannot be bounded here; see ?lasso_path.", "lower.limits", "upper.limits"),
    advice("Only lasso_path() and cv_lasso() cap the number of columns.", "dfmax", "pmax"),
    advice("There is no relaxed Lasso; see ?from_glmnet.", "relax", "gamma"),
    advice("There are no multinomial or joint models.", "type.multinomial", "standardize.response"),
    advice("Use `options(stpsdl.progress = TRUE)`.", "trace.it", "verbose"),
    advice("Only cv_lasso() has a choice; here the folds use the deviance.", "type.measure"),
    advice("Folds are always solved at the whole sample's lambdas.", "alignment"),
    advice("Only cv_lasso() has a choice; here errors are grouped by fold.", "grouped"),
    advice("Only cv_lasso() keeps held-out predictions.", "keep"),
    advice("stpsdl() has `lambda0` and `lambda1`; the plug-in methods set their own.", "lambda"),
    advice("Put the target among the columns of `x` and name it in `index`.", "d"),
    advice("Use `index`, which takes such a formula too.", "I"),
    advice("Give the controls to keep a `penalty.factor` of 0.", "I3", "included"),
    advice("Call double_selection() or partialling_out().", "method"),
    advice("The plug-in methods always refit by least squares.", "post"),
    advice("The plug-in penalty is fixed; `penalty.factor` scales it by column.", "penalty"),
    advice("Use `vcov = \"iid\"` or `vcov = \"HC1\"`.", "homoscedastic", "robust"),
    advice("Use `instruments` in lasso_iv() or treatment_effect().", "z"),
    advice("Use `select` in lasso_iv().", "select.X", "select.Z"),
    advice("One-sided compliance is detected from the data.", "always_takers", "never_takers"),
    advice("Use `confint(fit, method = \"bootstrap\")` after the fit.", "bootstrap", "nRep"),
    advice("Use `p_adjust()` after the fit.", "multiplecorr.method"),
    advice("Use `lambda0` to change the first Lasso.", "betainit"),
    advice("Pass a matrix of outcomes to share the node-wise regressions.", "Z", "return.Z"),
    advice("Use `selector = \"zz\"`.", "do.ZnZ")
  )
})
