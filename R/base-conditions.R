# Messages are pasted, never formatted: column names may hold % or braces.

abort <- function(kind, ...) {
  class <- c(paste0("stpsdl_error_", kind), "stpsdl_error")
  stop(errorCondition(readable(paste0(...)), class = class, call = NULL))
}

warn <- function(kind, ...) {
  class <- c(paste0("stpsdl_warning_", kind), "stpsdl_warning")
  warning(warningCondition(readable(paste0(...)), class = class, call = NULL))
}

inform <- function(...) {
  condition <- list(message = wrap_text(paste0(...)), call = NULL)
  message(structure(condition, class = c("stpsdl_message", "message", "condition")))
}

without_warning <- function(expr, kind) {
  suppressWarnings(expr, classes = paste0("stpsdl_warning_", kind))
}

# Lets each of our warnings and messages through once, however often `expr` repeats it.
warning_once <- function(expr) {
  seen <- character()
  once <- function(condition) {
    if (conditionMessage(condition) %in% seen) {
      invokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
    }
    seen <<- c(seen, conditionMessage(condition))
  }
  withCallingHandlers(expr, stpsdl_warning = once, stpsdl_message = once)
}

# Gives an error in R's own machinery a class and a subject.
rethrow <- function(expr, ...) {
  withCallingHandlers(expr, error = function(e) {
    if (!inherits(e, "stpsdl_error")) abort("argument", ..., ": ", conditionMessage(e))
  })
}

# "`a`, `b` and 3 more"
listing <- function(names, most = 6L, quote = "`", last = "and") {
  shown <- paste0(quote, readable(as.character(utils::head(names, most))), quote)
  if (length(names) > most) {
    shown <- c(shown, paste(length(names) - most, "more"))
  }
  count <- length(shown)
  if (count == 1L) shown else paste(paste(shown[-count], collapse = ", "), last, shown[count])
}

plural <- function(count, noun) paste0(count, " ", noun, if (count != 1L) "s")

count_text <- function(count) {
  format(count, big.mark = ",", decimal.mark = ".", scientific = FALSE, trim = TRUE)
}

did_you_mean <- function(name, choices) {
  choices <- choices[validUTF8(choices)]
  if (!length(choices) || !validUTF8(name)) {
    return("")
  }
  distance <- utils::adist(name, choices, ignore.case = TRUE)
  # A slip of the fingers, or the start of a longer name.
  close <- distance <= max(1, nchar(name) %/% 3L) |
    nchar(name) > 2L & startsWith(tolower(choices), tolower(name))
  if (!any(close)) {
    return("")
  }
  paste0(" The nearest is `", choices[close][which.min(distance[close])], "`.")
}

`%||%` <- function(x, y) if (is.null(x)) y else x
