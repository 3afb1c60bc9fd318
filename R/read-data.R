# `data` of other kinds than a plain data frame: time series, plm's panels and survey designs.

is_series <- function(value) inherits(value, c("ts", "zoo"))

is_survey_design <- function(data) {
  inherits(data, c("survey.design", "svyrep.design", "DBIsvydesign", "svyimputationList"))
}

could_be_frame <- function(value) is.list(value) || is.table(value) || !is.null(colnames(value))

# A list of columns. Those of a series or a panel know their dates, so lag() and diff() can.
check_data <- function(data) {
  if (is_series(data) && !is.null(colnames(data))) {
    column <- function(j) if (inherits(data, "xts")) `colnames<-`(data[, j], NULL) else data[, j]
    columns <- lapply(stats::setNames(seq_len(ncol(data)), colnames(data)), column)
    return(structure(list2DF(columns), dates = row_keys(data)))
  }
  if (inherits(data, "pdata.frame")) {
    need_package("plm", "A pdata.frame")
    columns <- lapply(as.list(data, keep.attributes = TRUE), unname)
    return(structure(columns, class = "data.frame", row.names = attr(data, "row.names")))
  }
  if (is.matrix(data) || is.table(data)) {
    return(as.data.frame(data))
  }
  if (!is.null(data) && !is.list(data)) {
    abort("argument", "`data` must be a data frame, not ", describe(data), ".")
  }
  data
}

# The unit and the period of each row of a pdata.frame's columns; NULL for any others.
panel_index <- function(columns) {
  index <- attr(Find(function(column) inherits(column, "pseries"), columns), "index")
  if (!is.null(index)) unclass(index)[1:2]
}

without_panel <- function(column) {
  if (!inherits(column, "pseries")) {
    return(column)
  }
  class <- setdiff(oldClass(column), c("pseries", "numeric", "integer", "logical", "character"))
  structure(unclass(column), index = NULL, class = class)
}

# The arguments `y` and `data`, with a survey design's data in its place, and the `per_row` ones
# with its weights and clusters. `survey` says what of it is `used` and `unused`. `formals` are
# those of the estimator.
read_sources <- function(x, sources, per_row, formals) {
  place <- if (is.null(sources$data) && inherits(x, "formula")) "y" else "data"
  design <- sources[[place]]
  if (!is_survey_design(design)) {
    return(c(sources, list(per_row = per_row)))
  }
  check_survey(design, per_row)
  sources[[place]] <- design$variables
  # Weights that average one are never taken for frequencies.
  weights <- unname(1 / design$prob)
  per_row$weights <- given_argument("weights", weights / mean(weights[weights > 0]))
  units <- as.list(design$cluster)[1L]
  is_clustered <- anyDuplicated(units[[1L]]) > 0L
  takes_clusters <- is_clustered && "cluster" %in% formals && asks_no_variance(per_row)
  if (takes_clusters) {
    per_row$cluster <- given_argument("cluster", units)
  }
  has <- c(
    clusters = is_clustered && !takes_clusters, strata = isTRUE(design$has.strata),
    `finite population correction` = !is.null(design$fpc$popsize),
    calibration = length(design$postStrata) > 0L
  )
  facts <- list(used = c("weights", if (takes_clusters) "clusters"), unused = names(which(has)))
  if (any(has)) {
    inform(survey_note(facts))
  }
  c(sources, list(per_row = per_row, survey = facts))
}

asks_no_variance <- function(per_row) {
  asked <- peek(per_row[["vcov"]]) %||% "cluster"
  is.character(asked) && all(asked %in% c("cluster", "auto")) &&
    !length(c(per_row[["cluster"]], per_row[["panel"]]))
}

check_survey <- function(design, per_row) {
  if (!inherits(design, "survey.design2") || !is.data.frame(design$variables)) {
    abort(
      "argument",
      "`data` is a design of class ", class(design)[1L], ", whose variance needs more than ",
      "weights and clusters. Give a result of survey::svydesign(), or a data frame with the ",
      "sampling `weights` and the primary units as `cluster`."
    )
  }
  if (!is.null(per_row[["weights"]])) {
    abort("argument", "`data` is a survey design, which has its own weights. Leave `weights` out.")
  }
}

survey_note <- function(facts) {
  if (!is.null(facts)) {
    paste0(
      "The survey design gives its ", listing(facts$used, quote = ""), ".",
      if (length(facts$unused)) {
        paste0(" The standard errors do not use its ", listing(facts$unused, quote = ""), ".")
      }
    )
  }
}
