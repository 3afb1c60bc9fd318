# Plots of intervals, in base graphics.

# The accent marks what a plot is about: the default answer, or STPS and its rule.
ink <- list(main = "#1F4E79", accent = "#C4451C", faint = "grey70", band = "#D5E3F0")

# Opens an empty plot; the user's graphical parameters, in `changes`, win over ours.
open_plot <- function(xlim, ylim, ..., changes = list()) {
  # Long upright numbers would run into the axis's title.
  upright <- max(nchar(format(pretty(ylim)))) <= 4L
  defaults <- list(x = xlim, y = ylim, type = "n", las = as.integer(upright))
  do.call(graphics::plot.default, Reduce(utils::modifyList, list(defaults, list(...), changes)))
}

# How to draw the data: the user's choices among `defaults`.
pen <- function(changes, ...) {
  defaults <- list(...)
  utils::modifyList(defaults, changes[intersect(names(changes), names(defaults))])
}

#' @rdname stpsdl_fit
#' @export
plot.stpsdl_fit <- function(
  x,
  parm = NULL,
  type = NULL,
  level = 0.95,
  ...,
  method = NULL,
  joint = FALSE,
  draws = NULL,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL
) {
  is_variance <- isTRUE(type %in% variance_types)
  method <- check_interval_method(method, joint, draws)
  per_row <- row_arguments("cluster")
  is_path <- !is_variance &&
    check_choice(type %||% "intervals", "type", c("intervals", "path")) == "path"
  if (is_path && (joint || !all(method == "wald"))) {
    abort("argument", "`method` and `joint` are for `type = \"intervals\"`. Leave `type` out.")
  }
  fit <- asked_fit(x, method, vcov, per_row, bandwidth, if (is_variance) type, threads, !is_path)
  targets <- match_targets(fit, parm)
  if (is_path) {
    plot(stps_path(fit, if (is.null(parm)) 1L else targets, threads), level = level, ...)
    return(invisible(x))
  }
  request <- list(level = check_level(level), joint = joint, draws = draws)
  plot_intervals(fit, targets, method, request, threads, list(...))
  invisible(x)
}

plot_intervals <- function(fit, targets, method, request, threads, changes) {
  found <- suppressMessages(classes = "stpsdl_caution", {
    asked_intervals(list(fit), targets, method, request, threads)[[1L]]
  })
  table <- interval_table(names(fit$reason)[targets], found)
  require_estimates(fit, if (all(is.na(table$conf.low))) targets)
  kinds <- unique(found$method)
  kind <- if (length(kinds) == 1L) setdiff(kinds, "wald")
  title <- interval_title(request$level, c(if (request$joint) "joint", kind))
  if (length(targets) > 1L) {
    (if (nrow(table) > most_labelled) plot_caterpillar else plot_targets)(table, title, changes)
  } else if (is.null(method) && length(kind) && is.na(fit$reason[targets])) {
    published <- interval_methods$wald(fit, targets, request, threads)
    plot_one_target(rbind(table, interval_table(published_label(fit), published)), title, changes)
  } else {
    plot_targets(table, title, changes)
  }
}

# More intervals leave no room for their names.
most_labelled <- 60L

# The answer, and under it the published interval in grey.
plot_one_target <- function(table, title, changes) {
  labels <- c(table$term[1L], paste0("(", table$term[2L], ")"))
  old <- graphics::par(mar = label_margin(labels))
  on.exit(graphics::par(old))
  style <- pen(changes, col = ink$main, pch = 19L, lwd = 2)
  style$col <- c(style$col[1L], ink$faint)
  plot_forest(table, labels, title, changes, style, zero = 0)
  top_legend(c("the answer", "as published"), col = style$col, lwd = style$lwd)
}

interval_title <- function(level, kind = NULL) {
  paste(c("Estimate and", paste0(100 * level, "%"), kind, "interval"), collapse = " ")
}

excludes_zero <- function(table) (table$conf.low > 0 | table$conf.high < 0) %in% TRUE

# Under the title and above the frame, where it hides nothing.
top_legend <- function(labels, ...) {
  corner <- graphics::par("usr")
  graphics::legend(
    mean(corner[1:2]), corner[4L], labels, ...,
    xjust = 0.5, yjust = 0, horiz = TRUE, bty = "n", xpd = NA, cex = 0.85
  )
}

plot_targets <- function(table, title, changes) {
  apart <- excludes_zero(table)
  old <- graphics::par(mar = label_margin(table$term))
  on.exit(graphics::par(old))
  style <- pen(changes, col = ink$main, pch = ifelse(apart, 19L, 21L), lwd = 2)
  plot_forest(table, table$term, title, changes, style, zero = 0)
  if (is.null(changes$pch)) {
    top_legend(c("excludes zero", "includes zero"), pch = c(19L, 21L), col = style$col[1L])
  }
}

label_size <- function(rows) min(1, 0.84 * graphics::par("fin")[2L] / graphics::par("csi") / rows)

# The margins, with room on the left for `labels`.
label_margin <- function(labels) {
  width <- max(graphics::strwidth(labels, "inches", cex = label_size(length(labels)))) + 0.35
  lines <- min(width, 0.45 * graphics::par("din")[1L]) / graphics::par("csi")
  replace(graphics::par("mar"), 2L, lines)
}

plot_forest <- function(table, labels, title, changes, style, zero = NULL) {
  rows <- rev(seq_len(nrow(table)))
  size <- label_size(length(rows))
  span <- interval_span(table, zero)
  limits <- range(rows) + c(-0.5, 0.5)
  open_plot(span, limits, xlab = title, ylab = "", yaxt = "n", las = 1L, changes = changes)
  if (length(labels)) {
    graphics::mtext(labels, 2L, 0.5, at = rows, las = 1L, cex = size * graphics::par("cex"))
  }
  graphics::abline(v = 0, col = ink$faint)
  edges <- graphics::par("usr")[1:2]
  graphics::segments(
    pmax(table$conf.low, edges[1L]), rows, pmin(table$conf.high, edges[2L]), rows,
    col = style$col, lwd = style$lwd, lty = ifelse(is.infinite(table$conf.low), 3L, 1L)
  )
  graphics::points(table$estimate, rows, pch = style$pch, col = style$col, bg = "white", cex = size)
  note <- ifelse(is.infinite(table$conf.low), "unbounded", "")
  note[is.na(table$conf.low)] <- "no estimate"
  graphics::text(mean(edges), rows, note, adj = c(0.5, -0.4), col = "grey40", cex = 0.8 * size)
}

interval_span <- function(table, zero) {
  ends <- c(zero, table$conf.low, table$conf.high)
  if (length(unique(ends[is.finite(ends)])) > 1L) range(ends, finite = TRUE) else c(-1, 1)
}

plot_caterpillar <- function(table, title, changes) {
  table <- table[!is.na(table$conf.low), ]
  table <- table[order(table$estimate), ]
  rank <- seq_len(nrow(table))
  limits <- interval_span(table, 0)
  along <- "Targets, sorted by estimate"
  open_plot(c(1, nrow(table)), limits, xlab = along, ylab = title, changes = changes)
  apart <- excludes_zero(table)
  style <- pen(changes, col = ink$main, lwd = 1)
  edges <- graphics::par("usr")[3:4]
  for (layer in c(FALSE, TRUE)) {
    shown <- which(apart == layer)
    graphics::segments(
      shown, pmax(table$conf.low[shown], edges[1L]), shown, pmin(table$conf.high[shown], edges[2L]),
      col = if (layer) style$col else ink$faint, lwd = style$lwd
    )
  }
  graphics::abline(h = 0, col = "grey40")
  graphics::lines(rank, table$estimate, lwd = 2)
  counts <- paste(c(sum(apart), sum(!apart)), c("exclude zero", "include zero"))
  top_legend(counts, col = c(style$col[1L], ink$faint), lwd = 3)
}
