# Checks of single arguments. Each returns the value in the type that the core expects.

check_number <- function(value, name, lower = -Inf, upper = Inf, open = FALSE, whole = FALSE) {
  fine <- is.numeric(value) &&
    length(value) == 1L &&
    is.finite(value) &&
    all(
      value >= lower,
      value <= upper,
      !open | !value %in% c(lower, upper),
      !whole || value == floor(value)
    )
  if (!fine) {
    words <- if (open) c(" above ", " below ") else c(" of at least ", " at most ")
    bounds <- paste0(words, c(lower, upper))[is.finite(c(lower, upper))]
    abort(
      "argument",
      "`", name, "` must be one ", if (whole) "whole ", "number", paste(bounds, collapse = " and"),
      ", not ", describe(value), "."
    )
  }
  as.double(value)
}

check_count <- function(value, name, lower = 1L, upper = .Machine$integer.max) {
  as.integer(check_number(value, name, lower, upper, whole = TRUE))
}

check_level <- function(level, name = "level") check_number(level, name, 0, 1, open = TRUE)

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) {
    abort("argument", "`", name, "` must be TRUE or FALSE, not ", describe(value), ".")
  }
  isTRUE(value)
}

check_choice <- function(value, name, choices, or = NULL) {
  if (!is.character(value) || length(value) != 1L || !value %in% choices) {
    abort(
      "argument",
      "`", name, "` must be ", or, listing(choices, 20L, "\"", "or"), ", not ", describe(value), "."
    )
  }
  as.vector(value)
}

check_lambdas <- function(value, name) {
  if (!is.numeric(value) || !length(value) || !all(is.finite(value) & value >= 0)) {
    abort(
      "argument", "`", name, "` must hold finite numbers of at least 0, not ", describe(value), "."
    )
  }
  as.double(value)
}

check_class <- function(value, name, class, maker) {
  if (!inherits(value, class)) {
    abort("argument", "`", name, "` must come from ", maker, ", but is ", describe(value), ".")
  }
  read_saved(value)
}

describe <- function(value) {
  if (is.null(value)) {
    return("NULL")
  }
  if (is.atomic(value) && length(value) == 1L && !is.object(value)) {
    return(deparse(unname(value))[1L])
  }
  paste0("an object of class ", class(value)[1L], " and length ", length(value))
}

# The one of `choices` that `value` abbreviates, or else `value`.
unabbreviated <- function(value, choices) {
  is_short <- is.character(value) && length(value) == 1L && !is.na(pmatch(value, choices))
  if (is_short) choices[pmatch(value, choices)] else value
}

# Refuses whatever reached the caller's `...`. An estimator takes glmnet's name for its Lasso.
check_dots <- function(...) {
  if (!...length()) {
    return(invisible())
  }
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  names <- ...names() %||% character(...length())
  for (i in seq_along(names)) {
    is_alpha <- identical(names[i], "alpha") && "index" %in% known
    if (!is_alpha || !is.numeric(...elt(i)) || !identical(as.double(...elt(i)), 1)) {
      refuse_argument(names[i], known)
    }
  }
}

refuse_argument <- function(name, known) {
  if (is.na(name) || !nzchar(name)) {
    abort(
      "argument",
      "There are too many arguments without a name. Name them: ", listing(known, 30L), "."
    )
  }
  takers <- estimators_with(function(row) takes_argument(row, name))
  advice <- c(if (length(takers)) paste0("It is one of ", takers, "."), foreign_arguments[name])
  advice <- c(advice, advice_elsewhere(foreign_arguments[name], known))
  remedy <- paste0(" ", stats::na.omit(advice), collapse = "")
  remedy <- if (all(is.na(advice))) did_you_mean(name, known) else remedy
  met <- c(if ("index" %in% known) "alpha", if ("nlambda" %in% known) names(met_arguments))
  flaw <- if (name %in% met) "cannot have that value in" else "is not an argument of"
  abort("argument", "`", name, "` ", flaw, " this function.", remedy)
}

# Where to find an argument that `advice` names and the caller lacks.
advice_elsewhere <- function(advice, known) {
  named <- sub("^[^`]*`([a-z0-9.]+).*", "\\1", advice)
  if (!is.na(advice) && !named %in% known && !grepl("lasso_iv|stpsdl", advice)) {
    takers <- estimators_with(function(row) takes_argument(row, named))
    if (length(takers)) paste0("`", named, "` is an argument of ", takers, " only.")
  }
}

# What the packages that make tables pass to the methods of every model.
table_arguments <- c(
  "verbose", "effects", "component", "quick", "use.fallback", "conf.int", "conf.level", "ci_method",
  "conf.method", "coef_rename", "gof_map", "metrics"
)

# Warns of whatever reached a method's `...`, but for the names that it passes on.
warn_unused <- function(..., .passed_on = NULL) {
  if (!...length()) {
    return(invisible())
  }
  names <- ...names() %||% character(...length())
  unused <- names[!names %in% c(table_arguments, .passed_on)]
  if (length(unused)) {
    unnamed <- is.na(unused) | !nzchar(unused)
    labels <- unique(ifelse(unnamed, "an argument without a name", paste0("`", unused, "`")))
    warn("unused", "This method does not use ", listing(labels, quote = ""), ". See its help page.")
  }
}

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("argument", purpose, " needs the package ", package, ". Install it and try again.")
  }
}

check_values <- function(value, name, count) {
  if (!is.numeric(value) || !all(is.finite(value)) || !length(value) %in% c(1L, count)) {
    abort(
      "argument",
      "`", name, "` must be one finite number, or ", count, " of them, not ", describe(value), "."
    )
  }
  rep_len(as.double(value), count)
}
