# The picture of the STPS rule.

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
  graphics::par(mar = c(0.6, 5.5, 0.4, 1.6), oma = c(4, 0, 4.5, 0))
  panel <- function(values, span, title, line = NA, name = "", log = "x", xaxt = "n") {
    open_plot(
      range(x$lambda, choices$lambda1),
      range(span, line, finite = TRUE),
      log = log,
      xlab = "",
      ylab = title,
      xaxt = xaxt,
      las = 1L,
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
    do.call(graphics::lines, c(list(x$lambda, values), pen(list(...), col = ink$main, lwd = 2)))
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
    paste0("lambda1; the band is the ", 100 * level, "% Wald interval"),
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
