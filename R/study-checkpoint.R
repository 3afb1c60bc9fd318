# A checkpoint is a plain list: format_version, the release that began it, key, seed and
# the finished replications.

# What must match for replications to belong to the same study.
study_key <- function(study) {
  # deparse() writes numbers as this option says.
  old <- options(scipen = 0L)
  on.exit(options(old))
  describe_function <- function(value) {
    if (!is.function(value)) {
      return(unclass(value)[names(value) != "format_version"])
    }
    # The values that it reads from outside are as much the design as its code.
    found <- Filter(function(entry) !is_package(entry$where), outside_variables(value))
    names(found) <- vapply(found, `[[`, "", "name")
    # What it assigns to, such as a counter, changes while the study runs.
    functions <- Filter(is_users_function, c(list(value), lapply(found, `[[`, "value")))
    changed <- unlist(lapply(functions, assigned_outside))
    values <- lapply(found[!names(found) %in% changed], `[[`, "value")
    list(code = deparse(value, control = NULL), outside = lapply(values, as_plain))
  }
  list(
    design = describe_function(study$design),
    level = study$level,
    methods = lapply(study$methods, function(method) {
      if (is.function(method)) describe_function(method) else method
    })
  )
}

assigned_outside <- function(fun) {
  vapply(find_calls(body(fun), "<<-"), function(call) all.vars(call[[2L]])[1L], "")
}

# A value as plain data, with code as text. An environment has no value to compare.
as_plain <- function(value, with_code = TRUE) {
  if (is.atomic(value)) {
    value
  } else if (is.list(value)) {
    lapply(unclass(value), as_plain, with_code)
  } else if (with_code && (is.language(value) || is.function(value))) {
    deparse(value, control = NULL)
  }
}

# The checkpoint at `path`; NULL if there is none yet.
find_checkpoint <- function(path) {
  if (!is.null(path) && !(is.character(path) && length(path) == 1L && !is.na(path))) {
    abort("argument", "`checkpoint` must be the path of a file, not ", describe(path), ".")
  }
  if (!is.null(path) && file.exists(path)) read_checkpoint(path)
}

# `begun` is from find_checkpoint().
open_checkpoint <- function(begun, path, study, seed) {
  if (!is.null(seed)) {
    seed <- check_count(seed, "seed", -.Machine$integer.max)
  }
  if (!is.null(begun)) {
    return(check_same_study(begun, path, study, seed))
  }
  state <- list(
    format_version = format_version,
    release = release(),
    key = if (!is.null(path)) study_key(study),
    seed = seed %||% sample.int(.Machine$integer.max, 1L),
    replications = NULL
  )
  # A path that cannot be written should fail before the work, not after.
  save_checkpoint(path, state)
  state
}

release <- function() getNamespaceVersion("stpsdl")[[1L]]

read_checkpoint <- function(path) {
  state <- tryCatch(suppressWarnings(readRDS(path)), error = function(e) NULL)
  if (!is.list(state) || !all(c("format_version", "key", "seed") %in% names(state))) {
    abort(
      "argument", "`checkpoint` ", path, " exists but is not a checkpoint. Choose another path."
    )
  }
  read_saved(state, "checkpoint")
}

check_same_study <- function(state, path, study, seed) {
  key <- as_saved(study_key(study), state$key, study)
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

# No reading of the code sees every change, so the first and the last stored replication are run
# again. `rerun(reps)` gives their rows. `is_extended` says that the study has more to run.
check_same_results <- function(state, path, study, rerun, is_extended) {
  stored <- state$replications[is.na(state$replications$failure), ]
  if (!NROW(stored)) {
    return(invisible())
  }
  stored <- stored[stored$rep %in% range(stored$rep), ]
  again <- rerun(unique(stored$rep))
  again <- again[match(paste(stored$rep, stored$method), paste(again$rep, again$method)), ]
  fields <- c("truth", "estimate", "lower", "upper")
  agrees <- function(i) isTRUE(all.equal(unlist(stored[i, fields]), unlist(again[i, fields]), 1e-6))
  is_same <- vapply(seq_len(nrow(stored)), agrees, NA)
  changed <- unique(stored$method[!is_same])
  if (!length(changed)) {
    return(invisible())
  }
  lead <- paste0(
    "`checkpoint` ", path, " holds results of ", listing(changed), " that the same seed no longer ",
    "gives. "
  )
  remedy <- " For the study as it is now, choose another path, or delete the file."
  # Our own methods on the same data can have changed only with the release.
  is_ours <- !is.function(study$design) || any(is_same)
  is_explained <- function(name) {
    is_ours && !is.function(study$methods[[name]]) || any(is_same[stored$method == name])
  }
  is_older <- !identical(state[["release"]], release())
  if (is_older && (!is_extended || all(vapply(changed, is_explained, NA)))) {
    warn("checkpoint", lead, "An earlier release began it, and they are kept as they were.", remedy)
  } else {
    abort(
      "argument", lead, "The design or a method has changed, or draws from outside R's generator",
      if (is_older) ", or a default has changed since the release that began it", ".", remedy
    )
  }
}

# Renaming is atomic, so a kill leaves the old file or the new one, never half of either. A full
# disk can cut a file short without an error, so it is read back first.
save_checkpoint <- function(path, state) {
  if (is.null(path)) {
    return(invisible())
  }
  partial <- paste0(path, ".partial")
  on.exit(unlink(partial))
  bytes <- serialize(state, NULL)
  write <- function() {
    writeBin(bytes, partial)
    if (!identical(readBin(partial, "raw", length(bytes) + 1), bytes)) {
      stop("only ", file.size(partial), " of its ", length(bytes), " bytes were stored")
    }
    file.rename(partial, path)
  }
  outcome <- tryCatch(write(), error = identity, warning = identity)
  if (inherits(outcome, "condition")) {
    abort(
      "argument",
      "`checkpoint` ", path, " cannot be written: ", conditionMessage(outcome), ". Any earlier ",
      "file is as it was. Check that its folder exists and has room, and run the study again."
    )
  }
}
