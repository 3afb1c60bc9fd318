# A comparison as a regression table.

#' @rdname compare_methods
#' @param digits The significant digits to show.
#' @export
format.stpsdl_comparison <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  if (!is_whole_comparison(x)) {
    return(NextMethod())
  }
  warn_unused(...)
  methods <- unique(x$method)
  terms <- unique(x$term)
  intervals <- interval_text(x$conf.low, x$conf.high, digits)
  table <- matrix("", length(methods), length(terms))
  dimnames(table) <- list(row_labels(x, methods), terms)
  for (rows in split(seq_len(nrow(x)), x$term)) {
    cells <- cbind(match(x$method[rows], methods), match(x$term[rows], terms))
    table[cells] <- estimate_text(x[rows, ], intervals[rows], digits, length(terms) > 1L)
  }
  if (length(terms) > 1L) {
    return(table)
  }
  table <- cbind(table, intervals[match(methods, x$method)])
  colnames(table)[2L] <- paste0(100 * (attr(x, "level") %||% 0.95), "% interval")
  table
}

# Some columns of a comparison are a plain data frame.
is_whole_comparison <- function(x) {
  needed <- c("method", "term", "estimate", "std.error", "p.value", "conf.low", "conf.high")
  all(needed %in% names(x)) && nrow(x) > 0L && !anyDuplicated(paste(x$method, x$term))
}

divides_by_rows <- function(x) isTRUE(attr(x, "published")) && !isTRUE(attr(x, "counts_parameters"))

row_labels <- function(x, methods) {
  labels <- c(method_labels, dense = "Dense", auto = "Default")
  if (divides_by_rows(x)) {
    labels[["ols"]] <- "OLS (RSS / n)"
  }
  unname(ifelse(methods %in% names(labels), labels[methods], methods))
}

# One target's cells, such as "-0.62*** (0.12)". `with_interval`, that stands in for a standard
# error that is missing or does not give it.
estimate_text <- function(rows, intervals, digits, with_interval) {
  lacking <- is.na(rows$std.error)
  scale <- min(if (all(lacking)) abs(rows$estimate) else rows$std.error, Inf, na.rm = TRUE)
  skew <- (rows$conf.high - rows$estimate) / (rows$estimate - rows$conf.low)
  lacking <- lacking | with_interval & !round(skew, 3L) %in% 1
  decimals <- max(0, digits - 2 - floor(log10(scale)))
  number <- function(values) {
    if (decimals > 8) sprintf("%.*e", digits - 1L, values) else sprintf("%.*f", decimals, values)
  }
  stars <- stars_of(rows$p.value)
  spread <- paste0("(", number(rows$std.error), ")")
  spread[lacking] <- ifelse(with_interval & !is.na(rows$conf.low), intervals, "")[lacking]
  paste0(format(number(rows$estimate), justify = "right"), format(stars), " ", spread)
}

#' @rdname compare_methods
#' @export
print.stpsdl_comparison <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(..., .passed_on = names(formals(print.data.frame)))
  if (!is_whole_comparison(x) || ...length()) {
    arguments <- utils::modifyList(list(digits = digits, row.names = FALSE), list(...))
    do.call(print, c(list(as.data.frame(x)), arguments))
    return(invisible(x))
  }
  print(with_group_headings(format(x, digits), unique(x$method)), quote = FALSE)
  lost <- unique(paste0("No estimate of `", x$term, "`: it is ", x$reason, ".")[!is.na(x$reason)])
  notes <- c(comparison_notes(x), attr(x, "notes"), utils::head(lost, 5L))
  found <- cautions(x)
  print_notes(c(notes, caution_text(found[!found$answered, ])))
  invisible(x)
}

# Puts each group's rows together, under a row with its name.
with_group_headings <- function(table, methods) {
  group_of <- function(method) {
    if (method %in% names(method_labels)) {
      return(estimator_of(method)$group)
    }
    if (method == "auto") "The answer of stpsdl()" else on_all_group
  }
  groups <- vapply(methods, group_of, "")
  rownames(table) <- paste0("  ", rownames(table))
  with_heading <- function(group) {
    heading <- matrix("", 1L, ncol(table), dimnames = list(group))
    rbind(heading, table[groups == group, , drop = FALSE])
  }
  if (length(unique(groups)) > 1L) do.call(rbind, lapply(unique(groups), with_heading)) else table
}

# Whether a reader would compare standard errors of different kinds.
variances_note <- function(x) {
  methods <- intersect(x$method, names(method_labels))
  is_robust <- vapply(methods, function(method) estimator_of(method)$published != "iid", NA)
  if (isTRUE(attr(x, "published")) && any(is_robust) && !all(is_robust)) {
    paste0(
      "The methods' default variances differ: robust to heteroskedasticity for ",
      listing(method_labels[methods[is_robust]], quote = ""), ", and classical for the other ",
      "published ones. Give `vcov = \"HC1\"` or `\"iid\"` to use one for all."
    )
  }
}

comparison_notes <- function(x) {
  c(
    "Standard errors in parentheses. * p < 0.05, ** p < 0.01, *** p < 0.001.",
    variances_note(x),
    if (divides_by_rows(x) && "ols" %in% x$method) {
      paste(
        "OLS divides the residual sum of squares (RSS) by the number of rows, as the paper does.",
        "`vcov = \"iid\"` gives the standard errors of lm()."
      )
    }
  )
}

#' @exportS3Method xtable::xtable
xtable.stpsdl_comparison <- function(x, ..., digits = NULL) { # nolint: object_name.
  if (!is_whole_comparison(x)) {
    return(xtable::xtable(as.data.frame(x), ..., digits = digits))
  }
  xtable::xtable(format(x, digits %||% 4L), ...)
}

#' @export
tidy.stpsdl_comparison <- function(x, ...) {
  warn_unused(...)
  list2DF(as.list(x)[names(x)])
}
