# Picking columns by name or position: targets, and penalty factors.

# Column positions from positions, a logical vector, names of columns or terms, or a formula.
match_index <- function(index, names, terms = NULL, argument = "index") {
  if (is.null(index)) {
    return(seq_along(names))
  }
  index <- index_labels(index, argument)
  positions <- if (is.character(index)) {
    match_names(index, names, terms, argument)
  } else if (is.logical(index) && length(index) == length(names) && !anyNA(index)) {
    which(index)
  } else if (is.numeric(index) && all(index %in% seq_along(names))) {
    as.integer(index)
  }
  if (!length(positions)) {
    abort(
      "argument",
      "`", argument, "` must pick at least one of the ", length(names), " columns: by name, by ",
      "position from 1 to ", length(names), ", or with one logical value for each. It is ",
      describe(index), "."
    )
  }
  unique(as.vector(positions))
}

index_labels <- function(index, argument) {
  if (!inherits(index, "formula") || length(index) != 2L) {
    return(if (is.factor(index)) as.character(index) else index)
  }
  terms <- read_terms(index, paste0("`", argument, "`"), keep.order = TRUE)
  as_typed(attr(terms, "term.labels"), terms)
}

match_names <- function(index, names, terms, argument) {
  index <- respell(index, unique(c(names, terms)))
  unknown <- setdiff(index, c(names, terms))
  if (length(unknown)) {
    abort(
      "argument",
      "`", argument, "` names `", unknown[1L], "`, which is not among the columns.",
      did_you_mean(unknown[1L], unique(c(names, terms)))
    )
  }
  rank <- pmin(match(names, index), match(terms %||% names, index), na.rm = TRUE)
  order(rank, na.last = NA)
}

# Finds `a:b` when asked for `b:a`, and `I(x^2)` when asked for `I(x ^ 2)`.
respell <- function(wanted, known) {
  unknown <- which(!wanted %in% known)
  if (!length(unknown)) {
    return(wanted)
  }
  key <- function(names) {
    parts <- strsplit(gsub(" ", "", readable(names), fixed = TRUE), ":", fixed = TRUE)
    crossed <- lengths(parts) > 1L
    parts[crossed] <- lapply(parts[crossed], sort)
    vapply(parts, paste, "", collapse = ":")
  }
  keys <- key(known)
  found <- match(key(wanted[unknown]), replace(keys, keys %in% keys[duplicated(keys)], NA))
  replace(wanted, unknown[!is.na(found)], known[found[!is.na(found)]])
}

# NA for a column that the user gave none.
check_penalty <- function(factors, names, terms) {
  if (is.null(factors)) {
    return(rep(NA_real_, length(names)))
  }
  if (!is.numeric(factors) && !is.logical(factors) || !isTRUE(all(factors >= 0))) {
    abort("argument", "`penalty.factor` must hold numbers of at least 0, none of them missing.")
  }
  per_column(factors, "penalty.factor", NA_real_, names, terms)
}

# One value per column; or names of columns or terms with their values, the others having `rest`.
per_column <- function(values, argument, rest, names, terms) {
  by_name <- length(names(values)) &&
    all(nzchar(names(values))) &&
    !identical(names(values), names)
  if (by_name) {
    names(values) <- respell(names(values), unique(c(names, terms)))
    columns <- match_names(names(values), names, terms, argument)
    given <- ifelse(names[columns] %in% names(values), names[columns], terms[columns])
    return(replace(rep(rest, length(names)), columns, values[given]))
  }
  if (length(values) != length(names)) {
    abort(
      "argument",
      "`", argument, "` has ", plural(length(values), "value"), " for ",
      plural(length(names), "column"), ". Give one for each, or name the columns: `c(age = 0)`."
    )
  }
  as.double(values)
}
