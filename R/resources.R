# How many threads, and how much memory, a job may take.

machine <- new.env(parent = emptyenv())

thread_count <- function(threads) {
  if (!is.null(threads)) {
    threads <- check_count(threads, "threads")
  } else if (!is.null(getOption("stpsdl.threads"))) {
    threads <- check_count(getOption("stpsdl.threads"), "options(stpsdl.threads)")
  } else {
    machine$cores <- machine$cores %||% rust_cores()
    threads <- machine$cores
  }
  settings <- Sys.getenv(c("OMP_THREAD_LIMIT", "_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_"))
  limit <- strtoi(settings[[1L]], 10L)
  checking <- !tolower(settings[[2L]]) %in% c("", "false") || nzchar(settings[[3L]])
  min(threads, 256L, if (isTRUE(limit > 0L)) limit, if (checking) 2L)
}

memory_limit <- function() {
  limit <- getOption("stpsdl.memory_limit")
  if (identical(limit, Inf)) {
    return(limit)
  }
  if (!is.null(limit)) {
    return(check_number(limit, "options(stpsdl.memory_limit)", 0))
  }
  if (is.null(machine$memory)) {
    total <- if (file.exists("/proc/meminfo")) {
      grep("^MemTotal", readLines("/proc/meminfo"), value = TRUE)
    }
    machine$memory <- if (length(total)) 1024 * as.numeric(gsub("\\D", "", total)) else 32e9
  }
  machine$memory
}

check_memory <- function(numbers, what, remedy = "Use fewer rows, columns or targets") {
  if (8 * numbers > memory_limit()) {
    size <- function(bytes) format(structure(bytes, class = "object_size"), "auto", standard = "SI")
    abort(
      "memory",
      what, " would need about ", size(8 * numbers), " of memory, and the limit is ",
      size(memory_limit()), ". ", remedy, ", or raise `options(stpsdl.memory_limit)`."
    )
  }
}

# Follows the three layouts of src/rust/core/src/sample/store.rs. `results` counts numbers returned.
check_job_size <- function(n, p, folds = 0, results = 0) {
  n <- as.double(n)
  p <- as.double(p)
  products <- if (p > 4 * n) {
    1.5 * n * p
  } else if (2 * max(folds, 3) * p <= 5 * n) {
    (folds + 1) * p^2
  } else {
    n * p + p^2
  }
  solvers <- (folds + 2) * (min(n, p)^2 + 8 * p)
  check_memory(
    n * p + products + solvers + results,
    paste(
      "A fit on", format(n, big.mark = ",", scientific = FALSE), "rows and",
      format(p, big.mark = ",", scientific = FALSE), "columns"
    )
  )
}
