# Findings as a table of cautions, and the ways to show it.

# A row for each finding and target: `term`, `kind`, `message`, `verdict`, and whether the fit's
# interval has `answered` it. Rows that `intervals` answer, or of other `targets`, are left out.
caution_table <- function(
  fit,
  findings = fit$review$findings,
  targets = seq_along(fit$reason),
  intervals = NULL,
  advise = advice_for
) {
  rows <- finding_rows(findings)
  rows$answered <- is_answered(rows, findings, fit$inference)
  is_mended <- if (is.null(intervals)) FALSE else is_answered(rows, findings, intervals)
  rows <- lapply(rows, `[`, rows$target %in% c(NA, targets) & !is_mended)
  said <- character(length(rows$target))
  for (k in unique(rows$finding)) {
    texts <- sentences[[findings[[k]]$kind]](findings[[k]], fit)
    own <- rows$finding == k
    said[own] <- rep_len(texts, length(findings[[k]]$targets))[rows$place[own]]
  }
  if (length(said)) {
    advice <- trimws(paste(advise(rows, fit), estimator_of(fit$method)$remedies(rows, fit)))
    said <- trimws(paste(said, replace(advice, rows$answered, own_answer(fit))))
  }
  caution_rows(names(fit$reason)[rows$target], rows$kind, said, rows$verdict, rows$answered)
}

own_answer <- function(fit) {
  paste(
    if (is.null(fit$call)) "The default answer" else "The fit's own interval", "allows for that."
  )
}

caution_rows <- function(term, kind, message, verdict, answered = FALSE) {
  each <- function(values) rep_len(unname(values), length(term))
  list2DF(list(
    term = as.character(term), kind = each(as.character(kind)),
    message = each(as.character(message)),
    verdict = each(as.character(verdict)), answered = each(answered)
  ))
}

# Those that the fit's own interval does not answer.
standing_cautions <- function(fit, findings = fit$review$findings, ...) {
  caution_table(fit, findings, ..., intervals = fit$inference)
}

without_row_names <- function(table) structure(table, row.names = .set_row_names(nrow(table)))

cautions_class <- c("stpsdl_cautions", "data.frame")

# Where the data cannot check more targets, the cause is their shape, and one row says so.
most_listed <- 100L

as_cautions <- function(found) {
  unchecked <- which(found$verdict == "unchecked")
  if (length(unchecked) <= most_listed) {
    return(structure(without_row_names(found), class = cautions_class))
  }
  once <- found[unchecked[1L], ]
  once$answered <- all(found$answered[unchecked])
  once$message <- paste0(cannot_check(), " This holds for ", length(unchecked), " targets.")
  once$term <- NA_character_
  table <- without_row_names(rbind(found[-unchecked, ], once))
  structure(table, class = cautions_class, unchecked = found$term[unchecked])
}

# A paragraph for each message, which names its targets. The gravest come first.
caution_text <- function(found, lead = "Caution") {
  found <- found[order(match(found$verdict, names(verdicts))), ]
  paragraph <- function(message) {
    rows <- found[found$message == message, ]
    outcomes <- if (!is.null(rows$response)) paste(" on", listing(unique(rows$response)))
    terms <- if (!anyNA(rows$term)) paste(" for", listing(unique(rows$term)))
    paste0(lead, terms, outcomes, ". ", message)
  }
  vapply(unique(found$message), paragraph, "", USE.NAMES = FALSE)
}

#' @export
print.stpsdl_cautions <- function(x, ...) {
  if (!all(c("term", "kind", "message", "verdict") %in% names(x)) || ...length()) {
    return(NextMethod())
  }
  if (!nrow(x)) {
    cat("There is no caution.\n")
  }
  headings <- c(verdicts, answered = "Answered")
  group <- replace(x$verdict, x[["answered"]], "answered")
  describe_group <- function(name) {
    own <- x[group == name, ]
    heading <- paste0(headings[[name]], " (", toString(unique(own$kind)), "):\n")
    paste0(heading, wrap_text(caution_text(own, if (name == "answered") "Finding" else "Caution")))
  }
  cat(paste(lapply(intersect(names(headings), group), describe_group), collapse = "\n"))
  invisible(x)
}

# One message for all cautions. It carries them, so that a caller can gather several.
announce <- function(found) {
  if (nrow(found)) {
    condition <- list(message = wrap_text(caution_text(found)), call = NULL, cautions = found)
    message(structure(condition, class = c("stpsdl_caution", "message", "condition")))
  }
}

# Announces what is left to doubt of the `intervals` of some `targets`.
announce_for <- function(fit, targets, intervals) {
  shown <- put_targets(fit$inference, targets, intervals)
  found <- caution_table(fit, targets = targets, intervals = shown)
  is_idle <- is_uninformative(fit, targets, intervals$sets) & is_bounded(intervals$sets)
  idle <- caution_rows(
    names(fit$reason)[targets[is_idle]], "uninformative", uninformative, "fragile"
  )
  announce(if (nrow(idle)) rbind(found, idle) else found)
}
