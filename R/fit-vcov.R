# Covariances between targets. Standard errors are stored; correlations come from the scores.

#' @rdname stpsdl_fit
#' @export
vcov.stpsdl_fit <- function(
  object,
  parm = NULL,
  ...,
  complete = TRUE,
  method = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  warn_unused(...)
  per_row <- row_arguments(later_arguments)
  fit <- asked_fit(
    object, check_own_method(method), vcov, per_row, bandwidth, type, is_whole = FALSE
  )
  targets <- match_targets(fit, parm)
  answer_covariance(list(fit), targets, names(fit$reason)[targets], complete)
}

# The covariance of the `targets` of one or more outcomes' `fits`.
answer_covariance <- function(fits, targets, names, complete) {
  count <- length(names)
  what <- paste("The covariance of", count, "targets")
  check_memory(2 * as.double(count)^2, what, "Pick some with `parm`")
  se <- answer_field(fits, targets, "se")
  source <- replace(answer_field(fits, targets, "source"), is.na(se), "none")
  covariance <- matrix(NA_real_, count, count, dimnames = list(names, names))
  diag(covariance) <- se^2
  owner <- rep(seq_along(fits), each = length(targets))
  for (kind in intersect(c("published", "regression"), source[duplicated(source)])) {
    own <- source == kind
    used <- fits[unique(owner[own])]
    covariance[own, own] <- joint_covariance(
      lapply(used, record_of, kind), lapply(used, `[[`, "model"),
      split(rep(targets, length(fits))[own], owner[own])
    )
  }
  found <- !is.na(se)
  if (anyNA(covariance[found, found])) {
    lacking <- names[found & source != "published"]
    warn("no_covariance", no_covariance(lacking), " Those entries are NA. ", published_instead)
  }
  if (check_flag(complete, "complete")) covariance else covariance[found, found, drop = FALSE]
}

no_covariance <- function(names, methods = "dense") {
  paste0(
    "The ", listing(unique(methods), quote = ""), " interval of ", listing(names),
    " comes with no covariance with the other targets."
  )
}

published_instead <- "`method = \"wald\"` uses the published estimates, which have one."

#' @importFrom stats df.residual
#' @export
df.residual.stpsdl_fit <- function(object, ...) {
  warn_unused(...)
  min(read_saved(object)$inference$df)
}
