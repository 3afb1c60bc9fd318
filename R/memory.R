# How much memory a job may take.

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

# `results` counts the numbers returned.
check_job_size <- function(n, p, folds = 0, results = 0) {
  size <- lapply(list(n = n, p = p, folds = folds), as.double)
  count <- function(value) format(value, big.mark = ",", scientific = FALSE)
  check_memory(
    size$n * size$p + call_core(rust_footprint, size) + results,
    paste("A fit on", count(n), "rows and", count(p), "columns")
  )
}
