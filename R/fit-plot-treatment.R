# Plots of a treatment effect: the overlap of its arms, and the balance of its controls.

#' @rdname treatment_effect
#' @export
plot.stpsdl_treatment <- function(x, type = NULL, ..., parm = NULL) {
  switch(
    check_choice(
      type %||% "intervals", "type", c("overlap", "balance", "intervals", variance_types)
    ),
    overlap = plot_overlap(read_saved(x), parm, list(...)),
    balance = plot(balance_table(x, parm), ...),
    plot.stpsdl_fit(x, parm, type, ...)
  )
  invisible(x)
}

# A histogram for each arm, in a band of its own, so that a small arm is as tall as a large one.
plot_overlap <- function(fit, parm, changes) {
  labels <- readable(fit$arm$labels)
  count <- length(labels)
  targets <- match_targets(fit, parm)
  carried <- unique(unlist(lapply(targets, function(k) comparison_of(fit, k)$carried))) + 1L
  # With more arms, the least likely one that must stand in for a row decides its overlap.
  shown <- if (count == 2L) 2L else carried
  e <- do.call(pmin, lapply(shown, function(arm) arm_probabilities(fit)[, arm]))
  is_drawn <- group_numbers(fit$model) %in% treatment_targets(fit$model)$group[targets]
  whose <- if (length(shown) == 1L) labels[shown] else "the least likely arm"
  breaks <- seq(0, 1, by = 0.025)
  colours <- rev(rep_len(changes$col %||% c(rep(ink$accent, count - 1L), ink$main), count))
  open_plot(
    0:1, c(0, count),
    xlab = paste("Fitted probability of", whose), ylab = "Rows, on a root scale",
    yaxt = "n", yaxs = "i", changes = changes
  )
  for (arm in seq_len(count)) {
    counts <- graphics::hist(e[is_drawn & fit$arm$z == arm - 1L], breaks, plot = FALSE)$counts
    # On a root scale, the few rows in a thin tail stay in sight.
    height <- function(counts_at) arm - 1 + 0.8 * sqrt(counts_at / max(counts))
    ticks <- unique(c(0, floor(signif(max(counts) * c(0.2, 0.95), 1L))))
    graphics::axis(2L, height(ticks), ticks, las = 1L, cex.axis = 0.8, gap.axis = 0)
    tops <- height(counts)
    graphics::rect(breaks[-41L], arm - 1, breaks[-1L], tops, col = colours[arm], border = NA)
    graphics::abline(h = arm - 1)
    graphics::text(0.5, arm - 0.08, paste0(labels[arm], ": ", plural(sum(counts), "row")))
  }
  if (fit$trim > 0) {
    limits <- if (count == 2L) c(1 - fit$trim, fit$trim)[carried] else fit$trim
    graphics::abline(v = limits, lty = 2L)
  }
  invisible()
}

#' @rdname balance_table
#' @export
plot.stpsdl_balance <- function(x, n = 30L, ...) {
  if (!nrow(x)) {
    abort("data", "The table has no control that varies, so there is nothing to draw.")
  }
  control <- factor(x$control, unique(x$control))
  largest <- function(column) as.vector(tapply(abs(x[[column]]), control, max))
  table <- data.frame(control = levels(control), Map(largest, c("before", "after")))
  table <- table[worst_balanced(table, check_count(n, "n")), ]
  table <- table[order(table$before), ]
  rows <- seq_len(nrow(table))
  old <- graphics::par(mar = label_margin(table$control))
  on.exit(graphics::par(old))
  changes <- list(...)
  kind <- if (anyDuplicated(x$control)) "Largest absolute" else "Absolute"
  limits <- range(0, 0.1, table$before, table$after, finite = TRUE)
  open_plot(
    limits, range(rows) + c(-0.5, 0.5),
    xlab = paste(kind, "standardised difference"), ylab = "", yaxt = "n", changes = changes
  )
  size <- label_size(length(rows))
  row_axis(table$control, rows, size)
  graphics::abline(v = c(0, 0.1), lty = 1:2, col = "grey40")
  graphics::segments(table$before, rows, table$after, rows, col = ink$faint)
  style <- lapply(pen(changes, col = ink$main, pch = c(21L, 19L)), rep_len, 2L)
  for (k in 1:2) {
    at <- table[[k + 1L]]
    graphics::points(at, rows, pch = style$pch[k], col = style$col[k], bg = "white", cex = size)
  }
  top_legend(c("before weighting", "after"), pch = style$pch, col = style$col)
  invisible(x)
}
