# A checkpoint is a plain list: format_version, key, seed and the finished replications.

# What must match for replications to belong to the same study.
study_key <- function(study) {
  describe_function <- function(value) {
    if (!is.function(value)) {
      return(unclass(value)[names(value) != "format_version"])
    }
    # The values that it reads from outside are as much the design as its code.
    values <- mget(
      all.vars(body(value)),
      environment(value),
      ifnotfound = list(NULL),
      inherits = TRUE
    )
    list(
      code = deparse(value, control = NULL),
      values = lapply(values[outside_names(value)], without_code)
    )
  }
  list(
    design = describe_function(study$design),
    level = study$level,
    methods = lapply(study$methods, function(method) {
      if (is.function(method)) describe_function(method) else method
    })
  )
}

# The variables that a function reads but does not set.
outside_names <- function(fun) {
  assigned <- function(expression) {
    if (!is.call(expression)) {
      return(NULL)
    }
    sets <- deparse(expression[[1L]])[1L] %in% c("<-", "<<-", "=", "for")
    field <- identical(expression[[1L]], quote(`$`))
    inner <- if (identical(expression[[1L]], quote(`function`))) names(expression[[2L]])
    c(
      if (sets) all.vars(expression[[2L]])[1L],
      if (field) as.character(expression[[3L]]),
      inner,
      unlist(lapply(as.list(expression), assigned))
    )
  }
  setdiff(all.vars(body(fun)), c(names(formals(fun)), assigned(body(fun))))
}

without_code <- function(value) {
  if (is.atomic(value)) {
    value
  } else if (is.list(value)) {
    lapply(unclass(value), without_code)
  }
}

open_checkpoint <- function(path, study, seed) {
  if (!is.null(seed)) {
    seed <- check_count(seed, "seed", -.Machine$integer.max)
  }
  if (!is.null(path) && !(is.character(path) && length(path) == 1L && !is.na(path))) {
    abort("argument", "`checkpoint` must be the path of a file, not ", describe(path), ".")
  }
  if (!is.null(path) && file.exists(path)) {
    return(read_checkpoint(path, study_key(study), seed))
  }
  state <- list(
    format_version = format_version,
    key = if (!is.null(path)) study_key(study),
    seed = seed %||% sample.int(.Machine$integer.max, 1L),
    replications = NULL
  )
  # A path that cannot be written should fail before the work, not after.
  save_checkpoint(path, state)
  state
}

read_checkpoint <- function(path, key, seed) {
  state <- tryCatch(suppressWarnings(readRDS(path)), error = function(e) NULL)
  if (!is.list(state) || !all(c("format_version", "key", "seed") %in% names(state))) {
    abort(
      "argument", "`checkpoint` ", path, " exists but is not a checkpoint. Choose another path."
    )
  }
  check_format(state, "checkpoint")
  differs <- !mapply(
    function(a, b) isTRUE(all.equal(a, b, tolerance = 1e-12)),
    key,
    state$key[names(key)]
  )
  differs <- c(names(key)[differs], if (!is.null(seed) && seed != state$seed) "seed")
  if (length(differs)) {
    abort(
      "argument",
      "`checkpoint` ", path, " is from a study with another ", listing(differs),
      ". Choose another path, or delete the file."
    )
  }
  state
}

# Renaming is atomic, so a kill leaves the old file or the new one, never half of either.
save_checkpoint <- function(path, state) {
  if (is.null(path)) {
    return(invisible())
  }
  partial <- paste0(path, ".partial")
  saved <- tryCatch(
    suppressWarnings({
      saveRDS(state, partial, compress = FALSE)
      file.rename(partial, path)
    }),
    error = function(e) FALSE
  )
  if (!saved) {
    abort("argument", "`checkpoint` ", path, " cannot be written. Check that its folder exists.")
  }
}
