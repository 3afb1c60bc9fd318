# The forest plot of a comparison.

#' @rdname compare_methods
#' @export
plot.stpsdl_comparison <- function(x, ...) {
  methods <- unique(x$method)
  terms <- unique(x$term)
  labels <- row_labels(x, methods)
  changes <- list(...)
  is_accented <- methods %in% c("auto", if (!"auto" %in% methods) "stps")
  title <- interval_title(attr(x, "level") %||% 0.95)
  panel <- function(term, labels, title) {
    rows <- as.data.frame(x)[x$term == term, ]
    rows <- rows[match(methods, rows$method), ]
    style <- pen(
      changes, col = ifelse(is_accented, ink$accent, ink$main), pch = zero_marks(rows), lwd = 2
    )
    heading <- utils::modifyList(list(main = term, font.main = 1L, cex.main = 1), changes)
    plot_forest(rows, labels, title, heading, style)
  }
  margins <- label_margin(labels)
  if (length(terms) == 1L) {
    old <- graphics::par(mar = margins)
    on.exit(graphics::par(old))
    panel(terms, labels, title)
    return(invisible(x))
  }
  # Each target has a panel and a scale of its own, three to a page.
  old <- graphics::par("mfrow", "cex", "mar", "oma")
  on.exit(graphics::par(old))
  graphics::par(mfrow = c(1L, min(length(terms), 3L)), cex = 0.85)
  graphics::par(mar = c(2.5, 0.5, 2.5, 1.2), oma = c(2, margins[2L], 0, 0))
  for (k in seq_along(terms)) {
    panel(terms[k], if (k %% 3L == 1L) labels, "")
    if (k %% 3L == 1L) graphics::mtext(title, 1L, 0.5, outer = TRUE, cex = 0.85)
  }
  invisible(x)
}
