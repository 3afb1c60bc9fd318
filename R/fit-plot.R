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
  bandwidth = NULL,
  panel = NULL
) {
  is_variance <- isTRUE(type %in% variance_types)
  method <- check_interval_method(method, joint, draws)
  per_row <- row_arguments(later_arguments)
  is_path <- !is_variance &&
    check_choice(type %||% "intervals", "type", c("intervals", "path")) == "path"
  if (is_path && (joint || !all(method == "wald"))) {
    abort("argument", "`method` and `joint` are for `type = \"intervals\"`. Leave `type` out.")
  }
  fits <- asked_fits(x, method, vcov, per_row, bandwidth, if (is_variance) type, threads, !is_path)
  targets <- match_targets(fits[[1L]], parm)
  if (is_path) {
    path <- stps_path(path_fit(fits), if (is.null(parm)) 1L else targets, threads)
    plot(path, level = level, ...)
    return(invisible(x))
  }
  request <- list(level = check_level(level), joint = joint, draws = draws)
  plot_intervals(fits, targets, method, request, threads, list(...))
  invisible(x)
}

path_fit <- function(fits) {
  if (length(fits) > 1L) {
    refuse_outcomes()
  }
  if (!inherits(fits[[1L]], "stpsdl")) {
    abort("argument", "`type = \"path\"` is for a fit of stpsdl(). Leave `type` out.")
  }
  fits[[1L]]
}

plot_intervals <- function(fits, targets, method, request, threads, changes) {
  by_outcome <- asked_intervals(fits, targets, method, request, threads)
  found <- join_fields(by_outcome)
  table <- drawn_table(names_across(fits, targets), found)
  fit <- fits[[1L]]
  require_estimates(fit, if (all(is.na(table$conf.low))) targets)
  kinds <- unique(found$method)
  kind <- if (length(kinds) == 1L) setdiff(kinds, "wald")
  title <- interval_title(request$level, c(if (request$joint) "joint", kind))
  has_published <- all(
    nrow(table) == 1L, is.null(method), kinds != "wald", is.na(fit$reason[targets])
  )
  if (nrow(table) > most_labelled) {
    is_idle <- Map(function(fit, own) is_uninformative(fit, targets, own$sets), fits, by_outcome)
    plot_caterpillar(table, unlist(is_idle), title, changes)
  } else if (has_published) {
    published <- interval_methods$wald(fit, targets, request, threads)
    plot_one_target(rbind(table, drawn_table(published_label(fit), published)), title, changes)
  } else {
    if (length(kinds) > 1L) {
      table$term <- paste0(table$term, " (", kind_names[found$method], ")")
    }
    plot_targets(table, title, changes)
  }
}

drawn_table <- function(terms, intervals) {
  list2DF(c(interval_table(terms, intervals), intervals["sets"]))
}

# A row for each piece of each set: the table's `row`, and its ends. A comparison keeps no pieces.
drawn_pieces <- function(table) {
  sets <- table[["sets"]] %||% Map(c, table$conf.low, table$conf.high)
  sets[lengths(sets) < 2L] <- list(NULL)
  ends <- matrix(as.double(unlist(sets)), 2L)
  list(row = rep(seq_along(sets), lengths(sets) / 2L), low = ends[1L, ], high = ends[2L, ])
}

# More intervals leave no room for their names.
most_labelled <- 60L

# The answer, and under it the published interval in grey.
plot_one_target <- function(table, title, changes) {
  labels <- c(table$term[1L], paste0("(", table$term[2L], ")"))
  old <- graphics::par(mar = label_margin(labels))
  on.exit(graphics::par(old))
  style <- pen(changes, col = ink$main, pch = zero_marks(table), lwd = 2)
  style$col <- c(style$col[1L], ink$faint)
  plot_forest(table, labels, title, changes, style, zero = 0)
  top_legend(c("the answer", "as published"), col = style$col, lwd = style$lwd)
}

interval_title <- function(level, kind = NULL) {
  paste(c("Estimate and", paste0(100 * level, "%"), kind, "interval"), collapse = " ")
}

excludes_zero <- function(table) {
  pieces <- drawn_pieces(table)
  !is.na(table$conf.low) & !seq_len(nrow(table)) %in% pieces$row[pieces$low <= 0 & pieces$high >= 0]
}

# A point is filled if its interval excludes zero.
zero_marks <- function(table) ifelse(excludes_zero(table), 19L, 21L)

# Under the title and above the frame, where it hides nothing.
top_legend <- function(labels, ...) {
  corner <- graphics::par("usr")
  graphics::legend(
    mean(corner[1:2]), corner[4L], labels, ...,
    xjust = 0.5, yjust = 0, horiz = TRUE, bty = "n", xpd = NA, cex = 0.85
  )
}

plot_targets <- function(table, title, changes) {
  old <- graphics::par(mar = label_margin(table$term))
  on.exit(graphics::par(old))
  style <- pen(changes, col = ink$main, pch = zero_marks(table), lwd = 2)
  plot_forest(table, table$term, title, changes, style, zero = 0)
  if (is.null(changes$pch)) {
    top_legend(c("excludes zero", "includes zero"), pch = c(19L, 21L), col = style$col[1L])
  }
}

label_size <- function(rows) min(1, 0.84 * graphics::par("fin")[2L] / graphics::par("csi") / rows)

# The margins, with room on the left for `labels`.
label_margin <- function(labels) {
  labels <- readable(labels)
  width <- max(graphics::strwidth(labels, "inches", cex = label_size(length(labels)))) + 0.35
  lines <- min(width, 0.45 * graphics::par("din")[1L]) / graphics::par("csi")
  replace(graphics::par("mar"), 2L, lines)
}

row_axis <- function(labels, rows, size) {
  graphics::mtext(readable(labels), 2L, 0.5, at = rows, las = 1L, cex = size * graphics::par("cex"))
}

plot_forest <- function(table, labels, title, changes, style, zero = NULL) {
  rows <- rev(seq_len(nrow(table)))
  size <- label_size(length(rows))
  span <- interval_span(table, zero)
  limits <- range(rows) + c(-0.5, 0.5)
  open_plot(span, limits, xlab = title, ylab = "", yaxt = "n", las = 1L, changes = changes)
  if (length(labels)) {
    row_axis(labels, rows, size)
  }
  graphics::abline(v = 0, col = ink$faint)
  edges <- graphics::par("usr")[1:2]
  pieces <- drawn_pieces(table)
  own <- function(values) rep_len(values, length(rows))[pieces$row]
  is_unbounded <- is.infinite(table$conf.low) | is.infinite(table$conf.high)
  graphics::segments(
    pmax(pieces$low, edges[1L]), own(rows), pmin(pieces$high, edges[2L]), own(rows),
    col = own(style$col), lwd = own(style$lwd), lty = own(ifelse(is_unbounded, 3L, 1L))
  )
  graphics::points(table$estimate, rows, pch = style$pch, col = style$col, bg = "white", cex = size)
  note <- ifelse(is_unbounded, "unbounded", "")
  note[is.na(table$conf.low)] <- "no estimate"
  graphics::text(mean(edges), rows, note, adj = c(0.5, -0.4), col = "grey40", cex = 0.8 * size)
}

interval_span <- function(table, zero) {
  # A gap that holds zero must show, with the estimate beside it.
  gapped <- table[excludes_zero(table), ]
  ends <- c(zero, table$conf.low, table$conf.high, gapped$estimate, unlist(gapped[["sets"]]))
  if (length(unique(ends[is.finite(ends)])) > 1L) range(ends, finite = TRUE) else c(-1, 1)
}

# Uninformative intervals do not set the scale, and may run off it.
plot_caterpillar <- function(table, is_idle, title, changes) {
  limits <- interval_span(table[!is_idle | all(is_idle), ], 0)
  table <- table[!is.na(table$conf.low), ]
  table <- table[order(table$estimate), ]
  rank <- seq_len(nrow(table))
  along <- "Targets, sorted by estimate"
  open_plot(c(1, nrow(table)), limits, xlab = along, ylab = title, changes = changes)
  apart <- excludes_zero(table)
  style <- pen(changes, col = ink$main, lwd = 1)
  edges <- graphics::par("usr")[3:4]
  pieces <- drawn_pieces(table)
  for (layer in c(FALSE, TRUE)) {
    shown <- lapply(pieces, `[`, apart[pieces$row] == layer)
    graphics::segments(
      shown$row, pmax(shown$low, edges[1L]), shown$row, pmin(shown$high, edges[2L]),
      col = if (layer) style$col else ink$faint, lwd = style$lwd
    )
  }
  graphics::abline(h = 0, col = "grey40")
  graphics::lines(rank, table$estimate, lwd = 2)
  counts <- paste(c(sum(apart), sum(!apart)), c("exclude zero", "include zero"))
  top_legend(counts, col = c(style$col[1L], ink$faint), lwd = 3)
}
