# Controls that follow the order of a target or an outcome, as a row number does in sorted data.
# Their curves would come as close to restating it as they liked.

# The rows that a first look takes, and the most jumps of a target that the search could build.
glanced_rows <- 200L
most_jumps <- 10L

# A jump is real if there are this many times fewer than chance would give.
fewer_than_chance <- 10

# The `lines` that a response is a function of: by a few jumps if it has two values, and otherwise
# by only rising or only falling.
ordering_columns <- function(response, x, lines) {
  has_jumps <- is_two_valued(response)
  # Both values get their share of the first look, however rare one is.
  sides <- if (has_jumps) split(seq_along(response), response) else list(seq_along(response))
  spread <- function(rows) rows[scattered(length(rows), glanced_rows / length(sides))]
  follows <- function(columns, rows) {
    values <- as.matrix(x[rows, columns, drop = FALSE])
    order <- order(col(values), values)
    steps <- diff(matrix(values[order], length(rows)))
    moves <- sign(diff(matrix(response[rows][row(values)[order]], length(rows))))
    jumps <- colSums(moves != 0)
    by_chance <- 2 * prod(table(response[rows] == response[rows[1L]])) / length(rows)
    is_simple <- if (has_jumps) {
      jumps <= min(most_jumps, max(by_chance / fewer_than_chance, by_chance > most_jumps))
    } else {
      abs(colSums(moves)) == jumps & length(rows) > 2L * most_jumps
    }
    is_function <- colSums(moves != 0 & steps == 0) == 0
    columns[is_simple & is_function & jumps > 0L]
  }
  likely <- follows(lines, unlist(lapply(sides, spread), use.names = FALSE))
  # A response with a value for each of a control's is a smooth function of it, or a copy.
  is_coarser <- function(j) {
    length(unique(response)) < length(unique(x[, j])) || is_row_number(x[, j])
  }
  if (length(likely)) Filter(is_coarser, follows(likely, seq_along(response)))
}

# A ban for each control that one of the `responses` follows. A row number is of no use as a curve.
# Of any other, powers may still be built beside a jump.
ordering_bans <- function(responses, x, lines) {
  of_response <- function(k) {
    lapply(ordering_columns(responses[, k], x, lines), function(j) {
      spares_lines <- is_two_valued(responses[, k]) && !is_row_number(x[, j])
      list(sets = list(j), spares_lines = spares_lines)
    })
  }
  if (length(lines)) unique(unlist(lapply(seq_len(ncol(responses)), of_response), FALSE))
}

is_row_number <- function(values) {
  steps <- diff(values)
  (all(steps > 0) || all(steps < 0) || all(diff(sort(values)) == 1)) && all(values %% 1 == 0)
}
