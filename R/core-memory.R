# How much memory a job may take.

# Smaller jobs are not worth reading the system's files for.
small_job <- 2^27

# In bytes. `held` is the part of the job that the process holds already.
memory_limit <- function(held = 0, root = "") {
  status <- function(field) 1024 * system_number(root, "/proc/self/status", field, 0)
  room <- function(limit, field) limit - max(status(field) - held, 0)
  rlimit <- function(name) system_number(root, "/proc/self/limits", name)
  limits <- c(
    "the machine has" = 1024 * system_number(root, "/proc/meminfo", "MemTotal", 32e9 / 1024),
    "the container or batch job leaves" = cgroup_room(root, status("RssAnon"), held),
    "`ulimit -v` leaves" = room(rlimit("Max address space"), "VmSize"),
    "`ulimit -d` leaves" = room(rlimit("Max data size"), "VmData")
  )
  pmax(limits[which.min(limits)], 0)
}

system_lines <- function(root, file) {
  path <- paste0(root, file)
  if (file.access(path, 4L) == 0L) readLines(path, warn = FALSE) else character()
}

# The number after `field` in a file; `otherwise` if there is none, as for "unlimited".
system_number <- function(root, file, field = "", otherwise = Inf) {
  pattern <- paste0("^", field, ":?\\s*([0-9]+)\\b.*")
  line <- grep(pattern, system_lines(root, file), value = TRUE)
  if (length(line)) as.numeric(sub(pattern, "\\1", line[1L])) else otherwise
}

# Slurm and Docker set a limit on the process's control group or on one above, in version 1 or 2.
# All processes of a group count against it; this one uses `own`.
cgroup_room <- function(root, own, held) {
  pattern <- "^[0-9]+:(|(.*,)?memory(,.*)?):/"
  groups <- sub(pattern, "", grep(pattern, system_lines(root, "/proc/self/cgroup"), value = TRUE))
  lineage <- function(parts) Reduce(function(a, b) paste0(a, "/", b), parts, "", accumulate = TRUE)
  folders <- unique(c("", unlist(lapply(strsplit(groups, "/", fixed = TRUE), lineage))))
  room <- function(folder, limit, usage, prefix) {
    number <- function(file, ...) system_number(root, paste0(folder, "/memory.", file), ...)
    # The system gives up its cache of files when memory runs short.
    cached <- function(list) number("stat", paste0(prefix, list, "_file"), 0)
    used <- max(number(usage, otherwise = 0) - cached("active") - cached("inactive"), own)
    number(limit) - max(used - held, 0)
  }
  least <- function(mount, ...) min(vapply(paste0("/sys/fs/cgroup", mount, folders), room, 0, ...))
  older <- least("/memory", "limit_in_bytes", "usage_in_bytes", "total_")
  min(least("", "max", "current", ""), older)
}

# The address space that a thread takes, with the arena that glibc's allocator gives it, and the
# share of what is left that threads may take.
thread_space <- 2^26 + 2^22
threads_share <- 1 / 4

# Under `ulimit -v`, a thread that gets no arena aborts R.
threads_that_fit <- function(threads, root = "") {
  limit <- if (threads > 2L) system_number(root, "/proc/self/limits", "Max address space") else Inf
  if (is.infinite(limit)) {
    return(threads)
  }
  room <- limit - 1024 * system_number(root, "/proc/self/status", "VmSize", 0)
  as.integer(max(min(threads_share * room / thread_space, threads), 1))
}

# `held` counts those of the `numbers` that exist already.
check_memory <- function(numbers, what, remedy = "Use fewer rows, columns or targets", held = 0) {
  limit <- getOption("stpsdl.memory_limit")
  if (identical(limit, Inf) || is.null(limit) && 8 * numbers < small_job) {
    return(invisible())
  }
  if (is.null(limit)) {
    # Garbage counts as memory in use until it is collected.
    if (8 * numbers > memory_limit(8 * held)) gc(FALSE)
    limit <- memory_limit(8 * held)
  } else {
    limit <- c("the limit is" = check_number(limit, "options(stpsdl.memory_limit)", 0))
  }
  if (8 * numbers > limit) {
    size <- function(bytes) format(structure(bytes, class = "object_size"), "auto", standard = "SI")
    abort(
      "memory",
      what, " would need about ", size(8 * numbers), " of memory, and ", names(limit), " ",
      size(round(unname(limit))), ". ", remedy,
      ", or allow more memory; `options(stpsdl.memory_limit)` overrides this check."
    )
  }
}

# A fit works with about this many vectors as long as a column. The core cannot survive the refusal
# of one, as it can that of a matrix.
row_vectors <- 24

# `results` counts the numbers returned, and `entries` those of a sparse x.
check_job_size <- function(n, p, folds = 0, results = 0, entries = NULL) {
  # More than any layout takes.
  most <- 8 * ((2 * folds + 8) * (p + 8) * (n + 8) + results)
  if (most < small_job && is.null(getOption("stpsdl.memory_limit"))) {
    return(invisible())
  }
  size <- c(lapply(list(n = n, p = p, folds = folds), as.double), list(entries = entries))
  held <- if (is.null(entries)) size$n * size$p else 1.5 * entries
  check_memory(
    held + call_core(rust_footprint, size) + row_vectors * size$n + results,
    paste("A fit on", count_text(n), "rows and", count_text(p), "columns"),
    held = held
  )
}

# Removing fixed effects makes a sparse x dense.
check_model_size <- function(model, results) {
  entries <- if (!length(model$absorb)) sparse_entries(model$x)
  check_job_size(nrow(model$x), ncol(model$x), max(model$foldid, 0L), results, entries)
}
