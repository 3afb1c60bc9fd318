# A fit as data frames.

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname stpsdl_fit
#' @export
tidy.stpsdl_fit <- function(
  x,
  conf.int = FALSE,
  conf.level = level,
  ...,
  level = 0.95,
  method = "wald",
  joint = FALSE,
  adjust = NULL,
  exponentiate = FALSE,
  draws = NULL,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL
) {
  warn_unused(...)
  if (!missing(level) && !missing(conf.level)) {
    abort("argument", "`level` is another name for `conf.level`. Give one of them.")
  }
  conf.level <- check_level(conf.level, "conf.level")
  # Asking for a kind of interval is asking for an interval.
  conf.int <- check_flag(conf.int, "conf.int") || isTRUE(joint) || !missing(level)
  method <- check_interval_method(method, joint, if (!identical(adjust, "romano-wolf")) draws)
  adjust <- check_adjustment(adjust, method)
  x <- for_method(method, with_variance(x, vcov, row_arguments("cluster"), bandwidth, type))
  table <- wald_table(x)
  request <- list(level = if (conf.int) conf.level, test = TRUE, joint = joint, draws = draws)
  found <- interval_methods[[method]](x, seq_len(nrow(table)), request, threads)
  table[names(found$columns)] <- lapply(found$columns, unname)
  table$adj.p.value <- adjusted_p_values(x, table$p.value, adjust, draws, threads)
  if (conf.int) {
    attr(table, "sets") <- attr(found$ends, "sets")
    table[c("conf.low", "conf.high")] <- list(unname(found$ends[, 1L]), unname(found$ends[, 2L]))
  }
  if (check_flag(exponentiate, "exponentiate")) {
    scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[scaled] <- lapply(table[scaled], exp)
  }
  announce_for(method, x)
  table
}

check_adjustment <- function(adjust, method) {
  if (identical(adjust, "romano-wolf") && method != "wald") {
    abort("argument", "`adjust = \"romano-wolf\"` is for Wald tests. Use \"holm\" instead.")
  }
  if (!is.null(adjust)) check_choice(adjust, "adjust", c("romano-wolf", stats::p.adjust.methods))
}

adjusted_p_values <- function(fit, p_values, adjust, draws, threads) {
  if (identical(adjust, "romano-wolf")) {
    unname(p_adjust(fit, adjust, draws %||% 10000, threads))
  } else if (!is.null(adjust)) {
    stats::p.adjust(p_values, adjust)
  }
}

#' @rdname stpsdl_fit
#' @export
glance.stpsdl_fit <- function(x, ..., vcov = NULL, cluster = NULL, bandwidth = NULL, type = NULL) {
  warn_unused(...)
  x <- with_variance(x, vcov, row_arguments("cluster"), bandwidth, type)
  data.frame(
    method = x$method,
    selector = x[["selector"]] %||% NA_character_,
    vcov.type = x$inference$variance$label,
    r.squared = x$lasso$r_squared %||% NA_real_,
    sigma = x$sigma %||% NA_real_,
    lambda0 = x$lambda0 %||% NA_real_,
    nzero = if (is.null(x$lasso)) NA_integer_ else length(x$lasso$slopes),
    kkt = x$kkt,
    nvars = x$nvars,
    nobs = x$nobs
  )
}
