# Text columns that would make the wrong dummies.

# The most values that pass for categories, in text and in a factor; and the share of the rows above
# which distinct texts are names.
most_categories <- c(text = 10L, factor = 20L)
share_of_names <- 0.9

# Numbers that were read as text would become one dummy for each value.
check_text <- function(values, name, rows, is_text) {
  values <- readable(values[!is.na(values)])
  space <- "[\\s\u00a0\u202f]"
  pattern <- paste0(
    "^", space, "*[-+\u2212(<>]?[$\u20ac\u00a3]?", space, "*[.,]?[0-9]([0-9.,']|", space,
    ")*([eE][-+]?[0-9]+)?[%)$\u20ac]?", space, "*$"
  )
  numeric <- grepl(pattern, values, perl = TRUE)
  code <- grepl("^-?[0-9]+$", values)
  # A few whole numbers are category codes, and so is any factor of whole numbers alone.
  suspect <- if (is_text) {
    length(values) > most_categories[["text"]] || any(numeric & !code)
  } else {
    length(values) > most_categories[["factor"]] && !all(code) && !are_crossed(values)
  }
  if (suspect && mean(numeric) >= 0.5) {
    examples <- unique(c(values[!numeric], values[!code], values))
    abort(
      "data",
      "Column `", name, "` looks like numbers read as text, such as ",
      listing(utils::head(examples, 3L), quote = "\""), ". Convert it to numbers (see `dec` and ",
      "`na.strings` of read.csv()), or write `factor(", name,
      ")` in a formula if these are categories."
    )
  }
  if (is_text && length(values) > max(most_categories[["factor"]], share_of_names * rows)) {
    abort(
      "data",
      "Column `", name, "` is text with a different value in nearly every row, like an ",
      "identifier. Leave it out, or convert it with factor() if you want a dummy for each."
    )
  }
}

# interaction() joins its parts with a full stop. Its last part has few values, or else runs through
# them once, as no number's decimals do. Three digits may be thousands.
are_crossed <- function(levels) {
  last <- sub(".*\\.", "", levels)
  count <- length(unique(last))
  runs_once <- length(rle(last)$values) <= min(count * 2, length(levels) / 2)
  all(grepl("^[-0-9.]+\\.-?[0-9]+$", levels)) && !all(nchar(last) == 3L) && count > 1L &&
    (count < most_categories[["text"]] / 2 || runs_once)
}

check_spelling <- function(values, name) {
  values <- readable(values)
  plain <- tolower(trimws(values, whitespace = "[\\h\\v.]"))
  alike <- values[plain %in% plain[duplicated(plain)]]
  if (length(alike)) {
    warn(
      "spelling",
      "Column `", name, "` has categories that differ only in case, spaces or a full stop: ",
      listing(alike, quote = "\""), ". Make them agree, or use factor() if they are distinct."
    )
  }
}

# Text that patterns can search, whatever bytes a file held.
readable <- function(text) iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")
