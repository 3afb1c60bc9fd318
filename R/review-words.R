# A report in words: its own sentences, and those that it adds to the cautions.

method_call <- function(method) paste0("confint(fit, method = \"", method, "\")")

report_call <- function(method) paste0("Report ", method_call(method), ".")

interval_label <- function(method) sub("wald", "Wald", method, fixed = TRUE)

# By `why`, what follows "Report the ... interval".
report_reasons <- c(
  contradicted = ": it lets every control matter, and these data contradict the Wald interval.",
  weak = ": unlike the Wald interval, it stays valid with weak instruments.",
  thin = ": the estimate rests on too few clusters or rows for the Wald interval.",
  corrected = ": it corrects the Wald interval for the rows that the controls use up.",
  roomy = ": unlike the Wald interval, it needs no assumption that few controls matter.",
  unchecked = ": it lets every control matter, and so answers the caution about bias.",
  few_clusters = ": with so few clusters, the Wald interval tends to be too short.",
  agrees = ": it assumes that few controls matter, and a linear model on all of them agrees.",
  assumed = " only if you can argue that few controls matter:",
  skipped = " only after cautions(fit): this summary did not check that few controls matter.",
  complete = ": this fit keeps every control.",
  crowded = "",
  `no estimate` = ""
)

# Adds `status` and `advice`, by the cautions that the chosen intervals leave standing.
add_advice <- function(report, found, check, fit) {
  standing <- standing_cautions(found, report, fit)
  about <- function(verdict) {
    own <- standing[standing$verdict == verdict, ]
    describe_kinds <- function(kinds) listing(unique(caution_kinds[kinds, "topic"]), quote = "")
    unname(vapply(split(own$kind, own$term), describe_kinds, "")[report$term])
  }
  rough <- about("fragile")
  if (min(Inf, fit$variance$clusters) < enough_clusters) {
    rough[is.na(rough) & report$method == "wald"] <- "few clusters"
  }
  is_thin <- report$term %in% found$term[startsWith(found$kind, "few_")]
  rough[is.na(rough) & is_thin] <- "how few they are"
  wrong <- about("contradicted")
  is_assumed <- report$why %in% c("assumed", "skipped")
  is_also_assumed <- report$support %in% c("assumed", "skipped") &
    report$method %in% c("score", "bootstrap")
  is_void <- !is.finite(width(report)) | report$why == "crowded"
  status <- ifelse(is_assumed | is_also_assumed, "assumed", ifelse(is.na(rough), "report", "rough"))
  report$status <- replace(status, is_void | !is.na(wrong), "do not report")

  only <- function(applies, ...) ifelse(applies, paste0(" ", ...), "")
  no_other <- ifelse(
    grepl("dense", report$unbounded),
    "the dense interval, which needs no such argument, is unbounded.",
    "no interval of this fit does without that assumption."
  )
  regression <- check$test$regression
  source <- only(report$method == "dense" & length(regression), "It is ", regression)
  advice <- paste0(
    "Report the ", interval_label(report$method), " interval", report_reasons[report$why],
    only(report$why == "assumed", no_other),
    source,
    only(is_also_assumed, "It assumes that few controls matter, which you must argue."),
    only(!is.na(rough), "Take it as rough, because of ", rough, ".")
  )
  advice[!is.na(wrong)] <- paste0(
    "Do not report this interval yet: it does not answer the caution about ", wrong, ".", source
  )[!is.na(wrong)]
  report$advice <- ifelse(is_void, void_advice(report), advice)
  report
}

# Why a report has no interval that is fit to use.
void_advice <- function(report) {
  of_score <- paste(
    "Report that these instruments do not bound the effect. They are weak, and the score interval,",
    "which allows for that, is unbounded. score_test(fit) may still reject a zero effect."
  )
  of_empty <- "Report no interval: no value of the effect agrees with all the instruments."
  of_crowded <- paste(
    "Do not report this interval: it uses the normal law, and too few degrees of freedom are left",
    "for that. Use the t interval of lm(), or with instruments that of AER::ivreg()."
  )
  of_wald <- ifelse(report$why == "crowded", of_crowded, "There is no estimate to report.")
  ifelse(report$method == "wald", of_wald, ifelse(is.na(report$conf.low), of_empty, of_score))
}

# The kinds of caution that another interval of the same fit may answer.
answerable <- c("dense", "design", "least_squares", "weak_instruments", "few_rows", "few_clusters")

to_summary <- "summary(fit) says which interval to report."

# Says in each such caution what to report. Without a `report`, that is left to summary(), as the
# other interval could be unbounded. A summary has said it already, and `is_said`.
with_advice <- function(found, report, fit, is_said = FALSE) {
  chosen <- report[match(found$term, report$term), ]
  advice <- rep(if (is_said) "" else to_summary, nrow(found))
  if (!is.null(report) && nrow(found)) {
    is_answered <- is_mended(found, chosen$method, fit)
    own <- other_advice(found, chosen, fit, is_said)
    of_void <- ifelse(found$kind == "weak_instruments", chosen$advice, "")
    reported <- ifelse(is.finite(width(chosen)), report_call(chosen$method), of_void)
    own[is_answered] <- if (is_said) "" else reported[is_answered]
    advice <- ifelse(is.na(chosen$term), advice, own)
    # What the data cannot check is said once.
    unchecked <- found$verdict == "unchecked"
    if (length(unique(advice[unchecked])) > 1L) {
      advice[unchecked] <- to_summary
    }
  }
  add_to_messages(found, ifelse(found$kind %in% answerable, advice, ""))
}

# For a caution that the `chosen` interval does not answer.
other_advice <- function(found, chosen, fit, is_said) {
  of_bias <- paste0(
    ifelse(grepl("dense", chosen$unbounded), "The dense interval is unbounded. ", ""),
    ifelse(
      found$verdict == "unchecked",
      "Report an interval only if you can argue that few controls matter.",
      "No interval of this fit can be reported."
    )
  )
  of_bias[is_said & found$verdict == "unchecked"] <- ""
  of_bias[chosen$why %in% "skipped"] <- if (is_said) "" else to_summary
  of_few <- ifelse(
    grepl("bootstrap", chosen$unbounded),
    "Even the bootstrap interval is unbounded.",
    bootstrap_advice(fit$variance)
  )
  advice <- ifelse(startsWith(found$kind, "few_"), of_few, of_bias)
  replace(advice, found$kind == "weak_instruments", score_advice(fit$model))
}

bootstrap_advice <- function(variance) {
  paste0(
    "Compare ", method_call("bootstrap"),
    if (length(variance$clusters) > 1L) " with one of the two variables as `cluster`",
    if (identical(variance$type, "HAC")) " with blocks of time as `cluster`", "."
  )
}
