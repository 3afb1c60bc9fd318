# A code for "missing", such as -999, takes nearly all of a control's variance. So the search also
# gets that control *decoded*: with its median in place of the code.

# A value is a code from this many times the range of the others. The core finds them twice as far.
code_reach <- 5

# Each `column` that has codes, with its `median` and the `reach` from there that no code is within.
find_codes <- function(x, columns) {
  ranges <- call_core(rust_codes, list(x = x, columns = columns))
  columns <- columns[lengths(ranges) > 0L]
  ranges <- Filter(length, ranges)
  middle <- function(values, range) stats::median(values[values >= range[1L] & values <= range[2L]])
  list(
    column = columns,
    median = as.double(Map(function(j, range) middle(x[, j], range), columns, ranges)),
    reach = signif(code_reach * vapply(ranges, diff, 0), 1L)
  )
}

decoded_values <- function(k, x, codes) {
  values <- x[, codes$column[k]]
  replace(values, which(abs(values - codes$median[k]) > codes$reach[k]), codes$median[k])
}

# The decoded columns come after the others.
with_decoded <- function(x, codes) {
  decoded <- lapply(seq_along(codes$column), decoded_values, x, codes)
  if (length(decoded)) cbind(x, do.call(cbind, decoded)) else x
}

# The columns that these come from, of `count` and the decoded ones after them.
before_decoding <- function(columns, count, codes) c(seq_len(count), codes$column)[columns]

# R code for it.
decoded_name <- function(k, names, codes) {
  name <- names[codes$column[k]]
  median <- number_text(signif(codes$median[k], 6L))
  far <- paste0("abs(", name, " - ", median, ") > ", number_text(codes$reach[k]))
  paste0("replace(", name, ", ", far, ", ", median, ")")
}
