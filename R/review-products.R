# A target that is also part of some controls, such as `d:age` or `I(d^2)`. Its coefficient is then
# its effect where those other variables are zero.

# Of more targets, the products are not looked for.
most_tried_factors <- 5L

# For each such `target`, the `products` that hold it, and the variables at whose zero its effect is
# taken: all of them as `at`, and those that are never near zero as `outside`. NULL if there is
# none.
target_products <- function(model) {
  if (length(model$index) > most_tried_factors || !length(control_columns(model))) {
    return(NULL)
  }
  names <- model$layout$names
  of_target <- function(k) {
    j <- model$index[k]
    pairs <- rbind(written_products(j, model), product_twins(model$x, j))
    is_new <- pairs[, 2L] %in% control_columns(model) & !duplicated(pairs[, 2L])
    pairs <- pairs[is_new, , drop = FALSE]
    others <- unique(stats::na.omit(pairs[, 1L]))
    ranges <- column_ranges(model$x, others)[, others, drop = FALSE]
    is_outside <- ranges[1L, ] > 0 | ranges[2L, ] < 0
    if (nrow(pairs)) {
      list(
        target = k, products = factor_names(pairs[, 2L], model), at = factor_names(others, model),
        outside = names[others[is_outside]]
      )
    }
  }
  found <- Filter(length, lapply(seq_along(model$index), of_target))
  if (length(found)) found
}

# Pairs as product_twins() has them, for the terms of a formula that cross column `j` with another.
written_products <- function(j, model) {
  terms <- model$layout$recipe$terms
  uses <- attr(terms, "factors")
  labels <- as_typed(colnames(uses), terms)
  own <- if (length(uses)) uses[, labels == model$layout$terms[j]] > 0
  if (!any(own)) {
    return(matrix(0L, 0L, 2L))
  }
  holds_it <- colSums(uses[own, , drop = FALSE] > 0) == sum(own)
  crossed <- which(holds_it & colSums(uses > 0) > sum(own))
  pair_of <- function(term) {
    others <- as_typed(rownames(uses)[uses[, term] > 0 & !own], terms)
    cbind(match(others, model$layout$terms), match(labels[term], model$layout$terms))
  }
  do.call(rbind, c(list(matrix(0L, 0L, 2L)), lapply(crossed, pair_of)))
}

check_products <- function(fit) {
  is_far <- function(own) length(own$outside) > 0L && !is.na(fit$published$se[[own$target]])
  of_target <- function(own) finding(own$target, products = own$products, outside = own$outside)
  unlist(lapply(Filter(is_far, fit$model[["crossings"]]), of_target), recursive = FALSE)
}

products_text <- function(found, fit) {
  paste0(
    "It is also in ", listing(found$products, 3L), ", so this is its effect at zero of ",
    listing(found$outside, 3L), ", far from any row of the data. For its average effect, centre ",
    "the variables of those products, or leave them out and use treatment_effect()."
  )
}

# Those that get no caution.
products_notes <- function(fit) {
  describe_target <- function(own) {
    paste0(
      "`", names(fit$reason)[own$target], "` is also in ", listing(own$products, 3L), ", so its ",
      "coefficient is its effect at zero, or the first level, of ",
      if (length(own$at)) listing(own$at, 3L) else "the other variables", ", and no average."
    )
  }
  near <- Filter(function(own) !length(own$outside), fit$model[["crossings"]])
  vapply(near, describe_target, "")
}
