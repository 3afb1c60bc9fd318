# Plots of intervals and of the STPS rule, in base graphics.

ink <- list(main = "#1F4E79", accent = "#C4451C", faint = "grey70", band = "#D5E3F0")

# Opens an empty plot; the user's graphical parameters, in `changes`, win over ours.
open_plot <- function(xlim, ylim, ..., changes = list()) {
  defaults <- list(x = xlim, y = ylim, type = "n", las = 1L, ...)
  do.call(graphics::plot.default, utils::modifyList(defaults, changes))
}

#' @rdname stpsdl_fit
#' @param type `"intervals"`, or `"path"` for the picture of [stps_path()]. By default, a fit of
#'   [stpsdl()] with one target shows its path. More than 60 intervals are sorted by estimate.
#' @export
plot.stpsdl_fit <- function(x, parm = NULL, type = NULL, level = 0.95, ...) {
  targets <- match_targets(x, parm)
  type <- type %||% if (inherits(x, "stpsdl") && length(targets) == 1L) "path" else "intervals"
  if (check_choice(type, "type", c("intervals", "path")) == "path") {
    plot(stps_path(x, if (is.null(parm)) 1L else targets), level = level, ...)
  } else {
    require_estimates(x, if (all(!is.na(x$reason[targets]))) targets)
    table <- tidy(x, conf.int = TRUE, conf.level = level)[targets, ]
    draw <- if (nrow(table) > 60L) plot_caterpillar else plot_forest
    draw(table, table$term, interval_title(level), list(...))
  }
  invisible(x)
}

interval_title <- function(level) paste0("Estimate and ", 100 * level, "% interval")

interval_colours <- function(table) {
  ifelse(table$conf.low > 0 | table$conf.high < 0, ink$accent, ink$main)
}

plot_forest <- function(
  table,
  labels,
  title,
  changes,
  colours = interval_colours(table),
  zero = 0
) {
  rows <- rev(seq_len(nrow(table)))
  size <- min(1, 0.6 * graphics::par("fin")[2L] / graphics::par("csi") / length(rows) * 1.4)
  width <- max(graphics::strwidth(labels, "inches", cex = size)) + 0.35
  lines <- min(width, 0.45 * graphics::par("fin")[1L]) / graphics::par("csi")
  old <- graphics::par(mar = replace(graphics::par("mar"), 2L, lines))
  on.exit(graphics::par(old))
  span <- range(zero, table$conf.low, table$conf.high, na.rm = TRUE)
  open_plot(
    span,
    range(rows) + c(-0.5, 0.5),
    xlab = title,
    ylab = "",
    yaxt = "n",
    changes = changes
  )
  graphics::mtext(labels, 2L, 0.5, at = rows, las = 1L, cex = size * graphics::par("cex"))
  graphics::abline(v = 0, col = ink$faint)
  graphics::segments(table$conf.low, rows, table$conf.high, rows, col = colours, lwd = 2)
  graphics::points(table$estimate, rows, pch = 19L, col = colours, cex = size)
  lost <- is.na(table$estimate)
  if (any(lost)) graphics::text(mean(span), rows[lost], "no estimate", col = "grey40", cex = size)
}

plot_caterpillar <- function(table, labels, title, changes) {
  table <- table[order(table$estimate, na.last = NA), ]
  rank <- seq_len(nrow(table))
  span <- range(0, table$conf.low, table$conf.high)
  open_plot(
    range(rank),
    span,
    xlab = "Targets, sorted by estimate",
    ylab = title,
    changes = changes
  )
  apart <- interval_colours(table) == ink$accent
  for (layer in c(FALSE, TRUE)) {
    shown <- which(apart == layer)
    graphics::segments(
      shown,
      table$conf.low[shown],
      shown,
      table$conf.high[shown],
      col = if (layer) ink$accent else ink$band
    )
  }
  graphics::abline(h = 0, col = "grey40")
  graphics::lines(rank, table$estimate, col = ink$main, lwd = 2)
  note <- paste(sum(apart), "of", length(rank), "exclude zero, unadjusted")
  graphics::legend("topleft", note, col = ink$accent, lty = 1L, bty = "n")
}

#' @rdname stps_path
#' @export
plot.stps_path <- function(x, level = 0.95, ...) {
  choices <- attr(x, "choices")
  if (is.null(choices)) {
    return(NextMethod())
  }
  rule <- choices[choices$selector == "stps", ]
  choices <- choices[choices$lambda1 > 0, ]
  half <- critical_value(check_level(level)) * x$se
  old <- graphics::par("mfrow", "cex", "mar", "oma", "mgp")
  on.exit(graphics::par(old))
  graphics::par(mfrow = c(3L, 1L), cex = 0.85, mgp = c(4, 0.7, 0))
  graphics::par(mar = c(0.6, 5.5, 0.4, 1), oma = c(4, 0, 4.5, 0))
  panel <- function(values, span, title, line = NA, name = "", log = "x", xaxt = "n") {
    open_plot(
      range(x$lambda, choices$lambda1),
      range(span, line, finite = TRUE),
      log = log,
      xlab = "",
      ylab = title,
      xaxt = xaxt,
      changes = list(...)
    )
    if (xaxt != "n") {
      graphics::polygon(
        c(x$lambda, rev(x$lambda)),
        c(values - half, rev(values + half)),
        col = ink$band,
        border = NA
      )
    }
    graphics::abline(v = choices$lambda1, col = ink$faint, lty = 3L)
    graphics::abline(v = rule$lambda1, col = ink$accent)
    graphics::lines(x$lambda, values, col = ink$main, lwd = 2)
    if (is.na(line)) {
      return()
    }
    graphics::abline(h = line, col = ink$accent, lty = 2L)
    graphics::text(
      max(x$lambda),
      line,
      name,
      adj = c(1, if (line > mean(range(span))) 1.4 else -0.4),
      col = ink$accent
    )
  }
  panel(x$bias_factor, x$bias_factor, "Bias factor", rule$threshold, "threshold")
  label_choices(choices)
  panel(x$noise_factor, x$noise_factor, "Noise factor", rule$cap, "cap")
  panel(x$estimate, c(x$estimate - half, x$estimate + half), attr(x, "target"), xaxt = "s")
  graphics::mtext(
    paste0("lambda1; the band is the ", 100 * level, "% interval"),
    1L,
    2.5,
    cex = 0.85
  )
  invisible(x)
}

# Upright names above the panel, pushed apart where choices are close.
label_choices <- function(choices) {
  choices <- choices[order(choices$lambda1), ]
  at <- graphics::grconvertX(choices$lambda1, to = "inches")
  steps <- seq_along(at) * graphics::par("csi") * 0.8
  spread <- cummax(at - steps) + steps
  spread <- spread - max(0, max(spread) - graphics::grconvertX(1, "npc", "inches"))
  place <- graphics::grconvertX(spread, "inches")
  top <- graphics::grconvertY(graphics::grconvertY(1, "npc", "inches") + c(0, 0.12, 0.15), "inches")
  colours <- ifelse(choices$selector == "stps", ink$accent, "grey30")
  graphics::segments(choices$lambda1, top[1L], place, top[2L], col = colours, xpd = NA)
  graphics::text(
    place,
    top[3L],
    method_labels[choices$selector],
    srt = 90,
    adj = c(0, 0.5),
    col = colours,
    xpd = NA,
    cex = 0.9
  )
}
