# With more columns than rows, the core cannot find every exact relation. These are the sets of
# columns that it tries as a whole: a state's dummies determine its policy, however many they are.

column_blocks <- function(model) {
  n <- nrow(model$x)
  levels <- sum(vapply(model$absorb, max, 0L)) * (1L + length(model$slopes))
  if (ncol(model$x) + levels + 1L < n) {
    return(NULL)
  }
  terms <- model$layout$terms
  shared <- if (anyDuplicated(terms)) which(terms %in% terms[duplicated(terms)])
  blocks <- c(if (length(shared)) unname(split(shared, terms[shared])), disjoint_runs(model$x))
  blocks <- unique(blocks[lengths(blocks) > 1L & lengths(blocks) < n])
  free <- which(model$penalty == 0)
  if (!length(blocks)) {
    return(if (length(free)) list(free))
  }
  # Two or three factors may determine a target together, as year and cohort do an age.
  largest <- utils::head(blocks[order(-lengths(blocks))], 3L)
  unions <- Reduce(union, c(largest, list(free)), accumulate = TRUE)
  unique(c(blocks, unions))
}

# Runs of neighbouring columns that are never non-zero together, as a factor's dummies are.
disjoint_runs <- function(x, columns = seq_len(ncol(x))) {
  call_core(rust_disjoint_runs, list(x = x, columns = columns))
}
