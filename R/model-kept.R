# What the Lasso must not be left to choose. Such columns lose their penalty, unless the user
# declared one. `model$kept` lists them by the reason: "factors", "siblings" or "twins".

# The most that may be kept, as shares of the rows or events: the dummies of one factor of many
# levels, of all such factors, of factors with few levels, and columns that are related otherwise.
kept_shares <- c(one = 3 / 4, many = 1 / 2, few = 1 / 10, related = 1 / 4)

keep_unpenalised <- function(model) {
  keep_controls(keep_related(model, "siblings", target_siblings(model)))
}

keep_controls <- function(model) {
  model <- keep_factors(keep_twins(model, model$twins))
  revise(with_policies(model), crossings = target_products(model))
}

keep_columns <- function(model, reason, columns) {
  columns <- setdiff(columns[model$penalty[columns] > 0], model$declared)
  if (length(columns)) {
    model$penalty[columns] <- 0
    model$kept[[reason]] <- c(model$kept[[reason]], columns)
  }
  model
}

# All of these `columns`, or none.
keep_related <- function(model, reason, columns) {
  if (!length(columns)) {
    return(model)
  }
  count <- length(union(columns, unlist(model$kept[c("siblings", "twins")])))
  has_room <- count <= kept_shares[["related"]] * informative_rows(model)
  if (has_room) keep_columns(model, reason, columns) else model
}

# The rows that the fixed effects leave, or the events if those are fewer.
informative_rows <- function(model) {
  rows <- observations(model) - sum(vapply(model$absorb, max, 0L))
  if (is_linear(model)) rows else min(rows, colSums(event_counts(model)))
}

# The targets that come from one variable, and any controls that come from it too. A Lasso would
# take them for each other's controls, and leave most of them out.
target_siblings <- function(model) {
  c(if (!is.null(model$layout$terms)) siblings_by_term(model), siblings_by_value(model))
}

# A term with more columns is a matrix of variables, and no polynomial or spline of one.
most_in_basis <- 10L

siblings_by_term <- function(model) {
  layout <- model$layout
  labels <- unique(layout$terms)
  terms <- column_terms(labels, labels, layout$recipe$terms, NULL)
  is_built <- vapply(terms, is.call, NA)
  variables <- as.list(labels)
  variables[is_built] <- lapply(terms[is_built], function(term) sort(variables_in(term)))
  keys <- replace(labels, is_built, vapply(variables[is_built], toString, ""))
  term_of <- match(layout$terms, labels)
  is_one <- labels %in% names(model$categories) | vapply(terms, is_call_to, NA, ":") |
    tabulate(term_of) <= ifelse(is_built, most_in_basis, 1L)
  keys <- replace(keys, !is_one, NA)[term_of]
  index <- model$index
  shared <- which(keys %in% keys[index] & keys %in% keys[duplicated(keys)] & !is.na(keys))
  if (length(index) == length(keys)) {
    return(shared)
  }
  # Beside the target `d`, so is the target `d:age`.
  parts <- lapply(index[is_built[term_of[index]]], function(k) {
    own <- setdiff(index[keys[index] %in% variables[[term_of[k]]]], k)
    if (length(own)) c(k, own)
  })
  union(shared, unlist(parts))
}

# Of more targets, the squares are not looked for.
most_squared <- 20L

# Columns that the user made: dummies of one factor among the targets, and a target's square.
siblings_by_value <- function(model) {
  x <- model$x
  index <- model$index
  targets <- if (identical(index, seq_len(ncol(x)))) x else x[, index, drop = FALSE]
  is_factor <- function(run) length(run) == length(index) || covers_rows(targets, run)
  dummies <- if (length(index) > 1L) index[unlist(Filter(is_factor, disjoint_runs(targets)))]
  if (length(index) > most_squared) {
    return(dummies)
  }
  rows <- scattered_rows(x, 16L)
  squares <- rows[, index, drop = FALSE]^2
  likeness <- crossprod(squares, rows)^2 / outer(colSums(squares^2), colSums(rows^2))
  pairs <- utils::head(which(likeness > 1 - 1e-10, arr.ind = TRUE), 100L)
  pairs[, 1L] <- index[pairs[, 1L]]
  is_square <- function(j, k) j != k && is_product(x[, k], x[, j], x[, j])
  c(dummies, pairs[as.logical(Map(is_square, pairs[, 1L], pairs[, 2L])), ])
}
