# Sparse predictors: from any class of the package Matrix, and from factors with many levels.

is_sparse <- function(x) isS4(x) && inherits(x, "dgCMatrix")

# The stored entries of a sparse matrix; NULL for a dense one.
sparse_entries <- function(x) if (is_sparse(x)) as.double(length(x@x))

# The numbers that a matrix of either kind holds.
held_entries <- function(x) sparse_entries(x) %||% prod(dim(x))

# A dgCMatrix, or a plain matrix where over a third of the entries are stored.
read_matrix_class <- function(x, name) {
  if (methods::is(x, "sparseMatrix")) {
    rethrow(methods::validObject(x), "`", name, "` is not a valid sparse matrix")
    x <- as_sparse(x)
    if (sparse_entries(x) <= prod(dim(x)) / 3) {
      return(x)
    }
  }
  check_job_size(nrow(x), ncol(x))
  as.matrix(x)
}

as_sparse <- function(x) {
  Reduce(methods::as, c("CsparseMatrix", "generalMatrix", "dMatrix"), x)
}

# Dummies are sparse from this many entries, if that saves this factor of them.
sparse_from <- c(entries = 4e6, saving = 10)

# Whether a design would be large and mostly the zeros of dummies.
repays_sparsity <- function(columns, terms) {
  size <- function(of_column) design_width(vapply(columns, of_column, 0), terms)
  has_dummies <- function(column) is.factor(column) && !is.ordered(column)
  if (!any(vapply(columns, has_dummies, NA))) {
    return(FALSE)
  }
  width <- size(column_width)
  held <- size(function(column) if (has_dummies(column)) 1 else column_width(column))
  NROW(columns[[1L]]) * width >= sparse_from[["entries"]] &&
    sparse_from[["saving"]] * held <= width &&
    requireNamespace("Matrix", quietly = TRUE)
}

# One variable's columns, named by their suffixes.
sparse_block <- function(column, coding, logical_suffix = "") {
  if (!is.factor(column)) {
    suffix <- if (is.logical(column) && !is.matrix(column)) logical_suffix else colnames(column)
    values <- matrix(as.double(column), NROW(column), dimnames = list(NULL, suffix))
    return(as_sparse(values))
  }
  codes <- as.integer(column)
  block <- as_sparse(coding)[replace(codes, is.na(codes), 1L), , drop = FALSE]
  if (anyNA(codes)) {
    block[is.na(codes), ] <- NA
  }
  block
}

suffixes <- function(block) colnames(block) %||% if (ncol(block) > 1L) seq_len(ncol(block)) else ""

# cbind(), without its cost in the square of the number of blocks.
bind_sparse <- function(blocks) {
  counts <- unlist(lapply(blocks, function(block) diff(block@p)), use.names = FALSE)
  slot <- function(name) unlist(lapply(blocks, methods::slot, name), use.names = FALSE)
  size <- c(nrow(blocks[[1L]]), length(counts))
  starts <- c(0L, cumsum(counts))
  Matrix::sparseMatrix(slot("i"), p = starts, x = slot("x"), dims = size, index1 = FALSE)
}

# As encode_columns().
encode_sparse_columns <- function(columns, codings, logical_suffix = "") {
  coding <- replace(vector("list", length(columns)), vapply(columns, is.factor, NA), codings)
  blocks <- Map(sparse_block, columns, coding, logical_suffix)
  labels <- Map(function(name, block) paste0(name, suffixes(block)), names(columns), blocks)
  list(
    x = bind_sparse(blocks),
    names = unlist(labels, use.names = FALSE),
    terms = rep(names(columns), lengths(labels))
  )
}

# As model.matrix() without its intercept: each term is the product of its variables' columns.
sparse_model_matrix <- function(terms, columns, codings) {
  columns <- lapply(columns, function(x) if (is.logical(x) && !is.matrix(x)) as_classes(x) else x)
  is_factor <- vapply(columns, is.factor, NA)
  codings <- codings %||% factor_codings(columns, sparse = TRUE)
  # A 2 asks for a dummy for every level. Without an intercept, so does the first factor.
  uses <- attr(terms, "factors")
  if (!attr(terms, "intercept")) {
    uses[utils::head(which(uses > 0L & is_factor), 1L)] <- 2L
  }
  of_variable <- function(k, use) {
    coding <- if (is_factor[k] && use == 2L) {
      stats::contrasts(columns[[k]], contrasts = FALSE, sparse = TRUE)
    } else if (is_factor[k]) {
      codings[[sum(is_factor[seq_len(k)])]]
    }
    block <- sparse_block(columns[[k]], coding)
    list(x = block, names = paste0(rownames(uses)[k], suffixes(block)))
  }
  cross <- function(a, b) {
    product <- Matrix::t(Matrix::KhatriRao(Matrix::t(b$x), Matrix::t(a$x)))
    list(x = as_sparse(product), names = c(outer(a$names, b$names, paste, sep = ":")))
  }
  blocks <- apply(uses, 2L, simplify = FALSE, function(use) {
    Reduce(cross, Map(of_variable, which(use > 0L), use[use > 0L]))
  })
  names <- lapply(blocks, `[[`, "names")
  list(
    x = bind_sparse(lapply(blocks, `[[`, "x")),
    names = unlist(names, use.names = FALSE),
    term = rep(seq_along(names), lengths(names)),
    contrasts = codings
  )
}

as_classes <- function(flags) factor(flags, c(FALSE, TRUE))
