# `panel`: each row's unit and period, for the variances that allow for autocorrelation.

# The `unit` and the `period` of each row, as their ranks. One variable is the period of one series.
read_panel <- function(value, data) {
  variables <- read_groups(value, "panel", data)
  if (is.null(variables)) {
    return(NULL)
  }
  if (length(variables) > 2L) {
    abort("argument", "`panel` must name the unit and then the period, as in `~ id + year`.")
  }
  rank <- function(values) match(values, sort(unique(values), method = "radix"))
  period <- rank(time_values(variables[[length(variables)]]))
  unit <- variables[[1L]]
  unit <- if (length(variables) == 1L) 1L + 0L * period else rank(readable(as.character(unit)))
  list(unit = unit, period = period)
}

# Labels such as "2020-03" or "1990 Q2", which sort as text.
are_dated <- function(labels) {
  all(grepl("^[^0-9]*[0-9]{4}[^[:alpha:]]*[QMWHSqmw]?[^[:alpha:]]*$", labels)) &&
    length(unique(nchar(labels))) == 1L && length(unique(sub("[0-9].*", "", labels))) == 1L
}

# Values that sort as time runs.
time_values <- function(periods) {
  if (!is.character(periods) && !is.factor(periods)) {
    return(as.double(periods))
  }
  text <- as.character(periods)
  numbers <- suppressWarnings(as.double(text))
  if (identical(is.na(numbers), is.na(text))) {
    return(numbers)
  }
  labels <- readable(if (is.factor(periods)) levels(periods) else sort(unique(text)))
  if (are_dated(labels)) {
    return(text)
  }
  if (!is.ordered(periods) && !is.unsorted(labels)) {
    abort(
      "data",
      "The periods of `panel`, such as ", listing(labels, 2L, "\""), ", are text whose order in ",
      "time is not known. Name the period last, and give it as numbers, dates or an ordered factor."
    )
  }
  as.integer(periods)
}

# What a variance needs to know of a `panel`: each row's slot in the units' series, laid end to end,
# and their `lengths`. Driscoll and Kraay's has one series, of each period's sum.
panel_slots <- function(panel, is_summed) {
  unit <- if (is_summed) 1L + 0L * panel$unit else match(panel$unit, sort(unique(panel$unit)))
  first <- as.vector(tapply(panel$period, unit, min))
  lengths <- as.vector(tapply(panel$period, unit, max)) - first + 1
  check_memory(4 * sum(lengths), "The series of `panel`", "Use coarser periods, or `cluster`")
  slots <- (cumsum(lengths) - lengths - first + 1)[unit] + panel$period
  list(slots = as.integer(slots), lengths = as.double(lengths))
}

# `vcov` is "HAC" or "DK". Without a `panel`, it is that of the model's data.
lagged_variance <- function(vcov, bandwidth, panel, model, rows) {
  panel <- Find(length, list(panel, model[["panel"]])) %||% own_panel(model)
  is_summed <- vcov == "DK"
  if (is.null(panel) && is_summed) {
    abort("argument", "`vcov = \"DK\"` needs `panel`, such as `panel = ~ id + year`.")
  }
  if (is.null(panel)) {
    check_one_series(model)
  }
  slots <- if (!is.null(panel)) panel_slots(panel, is_summed)
  longest <- max(slots$lengths %||% rows)
  if (longest < 2L + is_summed) {
    abort(
      "data",
      "`panel` has too few periods in any series for lags. Name the unit and then the period, or ",
      "use `cluster`."
    )
  }
  variance <- list(
    type = "HAC",
    lags = if (!is.null(bandwidth)) check_count(bandwidth, "bandwidth", 0L, longest - 1L)
  )
  variance$panel <- slots
  # One series of several rows to a period is a sum over units, whatever it is called.
  if (length(slots$lengths) == 1L && anyDuplicated(slots$slots)) {
    variance$periods <- length(unique(slots$slots))
  }
  variance
}

own_panel <- function(model) {
  index <- panel_index(model$origin$data)
  if (!is.null(index)) lapply(read_panel(index, NULL), `[`, model_rows(model))
}

# The seasons of a week, a year or a day, which repeat in one series as units do in a panel.
season_counts <- c(4L, 7L, 12L, 24L, 52L)

is_seasonal <- function(ids) {
  max(ids) %in% season_counts && mean(diff(ids) %% max(ids) == 1L) > 0.9
}

# Only so many of the data's columns are tried as a panel's unit and period.
most_tried_indices <- 30L

# "HAC" takes the rows as one series in their order, which a panel's are not.
check_one_series <- function(model) {
  if (is.null(model$x) || !is.null(model$origin[["keys"]])) {
    return(invisible())
  }
  factors <- control_factors(model)
  factors <- factors[lengths(factors) + 1L >= many_levels]
  names(factors) <- vapply(factors, function(columns) factor_names(columns, model)[1L], "")
  repeated <- c(model$absorb, lapply(factors, row_levels, model$x))
  repeated <- Filter(Negate(is_seasonal), repeated)
  text <- function(names) {
    paste0(
      "`vcov = \"HAC\"` takes the rows as one series in their order, but the values of ",
      listing(names), " repeat as a panel's do. Name the unit and the period, as in ",
      "`panel = ~ id + year`. For one series, name the time alone, as in `panel = ~ date`."
    )
  }
  if (length(repeated)) {
    abort("argument", text(c(setdiff(names(repeated), ""), "absorb")[1L]))
  }
  # Columns that are no part of the model are only a hint.
  hinted <- grid_columns(model)
  if (length(hinted)) {
    warn("panel", text(hinted))
  }
}

# Two columns of the data whose combinations tell the rows apart and mostly occur; NULL if none do.
grid_columns <- function(model) {
  rows <- model_rows(model)
  is_discrete <- function(column) {
    is.null(dim(column)) && (!is.double(column) || isTRUE(all(unclass(column) %% 1 == 0)))
  }
  columns <- utils::head(Filter(is_discrete, model$origin$data), most_tried_indices)
  ids <- lapply(columns, function(column) group_ids(without_panel(column)[rows]))
  is_index <- function(own) !anyNA(own) && max(own) <= length(rows) / 2 && !is_seasonal(own)
  ids <- Filter(is_index, ids)
  counts <- vapply(ids, max, 0)
  is_grid <- function(a, b) !anyDuplicated(cross_groups(ids[[a]], ids[[b]]))
  cells <- outer(counts, counts)
  pairs <- which(upper.tri(cells) & cells >= length(rows) & cells <= 4 * length(rows), TRUE)
  found <- which(as.logical(Map(is_grid, pairs[, 1L], pairs[, 2L])))
  if (length(found)) names(ids)[pairs[found[1L], ]]
}
