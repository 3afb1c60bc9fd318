# The table of cautions, and the ways to show it.

# What each kind says of the Wald interval, and what a summary calls it. Only a "dense" caution can
# have another verdict.
caution_kinds <- rbind(
  curves = c(verdict = "contradicted", topic = "curves"),
  least_squares = c("contradicted", "bias"),
  short_groups = c("contradicted", "short groups"),
  dispersion = c("contradicted", "overdispersion"),
  weights = c("contradicted", "the weights"),
  table = c("contradicted", "the weights"),
  trials = c("contradicted", "trials"),
  weak_instruments = c("contradicted", "weak instruments"),
  selection = c("contradicted", "the choice of instruments"),
  overidentification = c("contradicted", "instruments that disagree"),
  influence = c("fragile", "one row or cluster"),
  few_rows = c("fragile", "few rows"),
  few_clusters = c("fragile", "few clusters"),
  events = c("fragile", "few events"),
  overlap = c("fragile", "overlap"),
  folds = c("fragile", "the folds"),
  grid = c("fragile", "the grid"),
  absorb_df = c("fragile", "fixed effects"),
  dense = c("unchecked", "bias"),
  design = c("unchecked", "bias")
)

verdicts <- c(contradicted = "Contradicted", fragile = "Fragile", unchecked = "Cannot be checked")

caution_rows <- function(term = NULL, kind = NULL, ..., verdict = caution_kinds[kind, "verdict"]) {
  each <- function(values) if (length(term)) rep_len(unname(values), length(term)) else character()
  list2DF(list(
    term = as.character(term),
    kind = each(kind),
    message = each(paste0(...)),
    verdict = each(verdict)
  ))
}

without_row_names <- function(table) structure(table, row.names = .set_row_names(nrow(table)))

# `sentences` has one for each row, which may be "".
add_to_messages <- function(found, sentences) {
  found$message <- trimws(paste(found$message, sentences))
  found
}

cautions_class <- c("stpsdl_cautions", "data.frame")

# Where the data cannot check more targets, the cause is their shape, and one row says so.
most_listed <- 100L

as_cautions <- function(found) {
  unchecked <- which(found$verdict == "unchecked")
  if (length(unchecked) <= most_listed) {
    return(structure(without_row_names(found), class = cautions_class))
  }
  count <- paste0("This holds for ", length(unchecked), " targets.")
  once <- add_to_messages(found[unchecked[1L], ], count)
  once$term <- NA_character_
  table <- without_row_names(rbind(found[-unchecked, ], once))
  structure(table, class = cautions_class, unchecked = found$term[unchecked])
}

# A paragraph for each message, which names its targets. The gravest come first.
caution_text <- function(found) {
  found <- found[order(match(found$verdict, names(verdicts))), ]
  paragraph <- function(message) {
    rows <- found[found$message == message, ]
    outcomes <- if (!is.null(rows$response)) paste(" on", listing(unique(rows$response)))
    terms <- if (!anyNA(rows$term)) paste(" for", listing(unique(rows$term)))
    paste0("Caution", terms, outcomes, ". ", message)
  }
  vapply(unique(found$message), paragraph, "", USE.NAMES = FALSE)
}

#' @export
print.stpsdl_cautions <- function(x, ...) {
  if (!all(names(caution_rows()) %in% names(x)) || ...length()) {
    return(NextMethod())
  }
  if (!nrow(x)) {
    cat("There is no caution.\n")
  }
  describe_verdict <- function(verdict) {
    own <- x[x$verdict == verdict, ]
    heading <- paste0(verdicts[[verdict]], " (", toString(unique(own$kind)), "):\n")
    paste0(heading, wrap_text(caution_text(own)))
  }
  cat(paste(lapply(intersect(names(verdicts), x$verdict), describe_verdict), collapse = "\n"))
  invisible(x)
}

# One message for all cautions. It carries them, so that a caller can gather several.
announce <- function(found) {
  if (nrow(found)) {
    condition <- list(message = wrap_text(caution_text(found)), call = NULL, cautions = found)
    message(structure(condition, class = c("stpsdl_caution", "message", "condition")))
  }
}
