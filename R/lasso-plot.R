# Plots of a Lasso path and of its cross-validation.

#' @rdname predict.lasso_path
#' @export
plot.lasso_path <- function(x, xvar = "norm", label = FALSE, ..., sign.lambda = 1) {
  lambda <- log_lambda(x, sign.lambda)
  axes <- list(norm = colSums(abs(x$beta)), lambda = lambda$values, dev = x$dev.ratio)
  titles <- c(norm = "L1 norm", lambda = lambda$title, dev = "Share of variance explained")
  # Asking for a direction of lambda is asking for lambda.
  xvar <- if (missing(xvar) && !missing(sign.lambda)) "lambda" else xvar
  xvar <- check_choice(unabbreviated(xvar, names(axes)), "xvar", names(axes))
  along <- axes[[xvar]]
  if (xvar != "lambda" && !missing(sign.lambda)) {
    warn("unused", "`sign.lambda` is used only with `xvar = \"lambda\"`.")
  }
  curves <- x$beta[rowSums(x$beta != 0) > 0, , drop = FALSE]
  open_plot(
    range(along),
    range(0, curves),
    xlab = titles[[xvar]],
    ylab = "Coefficient",
    changes = list(...)
  )
  count_axis(along, x$df)
  if (nrow(curves)) {
    style <- pen(list(...), col = 1:6, lty = 1L, lwd = 1)
    do.call(graphics::matlines, c(list(along, t(curves)), style))
  }
  if (check_flag(label, "label") && nrow(curves)) {
    last <- length(along)
    graphics::text(along[last], curves[, last], rownames(curves), cex = 0.6, pos = 3L, xpd = NA)
  }
  invisible(x)
}

#' @rdname predict.lasso_path
#' @export
plot.cv_lasso <- function(x, sign.lambda = 1, ...) {
  lambda <- log_lambda(x, sign.lambda)
  along <- lambda$values
  open_plot(
    range(along),
    range(x$cvlo, x$cvup),
    xlab = lambda$title,
    ylab = x$name[[1L]],
    changes = list(...)
  )
  count_axis(along, x$nzero)
  graphics::segments(along, x$cvlo, along, x$cvup, col = ink$faint)
  do.call(graphics::points, c(list(along, x$cvm), pen(list(...), pch = 20L, col = ink$main)))
  graphics::abline(v = along[x$index], lty = 3L)
  invisible(x)
}

# Lambda zero is drawn just beyond the rest.
log_lambda <- function(fit, sign) {
  if (!is.numeric(sign) || !isTRUE(abs(sign) == 1)) {
    abort("argument", "`sign.lambda` must be 1 or -1, not ", describe(sign), ".")
  }
  values <- log(pmax(fit$lambda, min(fit$lambda[fit$lambda > 0], 1) / 2))
  list(values = sign * values, title = paste0(if (sign < 0) "-", "log(lambda)"))
}

# The number of active columns, along the top.
count_axis <- function(along, counts) {
  nearest <- vapply(pretty(along), function(at) which.min(abs(along - at)), 0L)
  graphics::axis(3L, along[nearest], counts[nearest], tick = FALSE, line = -0.5)
}
