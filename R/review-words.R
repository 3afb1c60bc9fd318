# The answer in words: which interval it is, why, what it assumes, and whether to report it.

# A row for each of `targets`: its answer, and the `status` that the standing `findings` leave. The
# `advice` is made of the interval's `kind`, the `reason` for it and the `verdict`. `curves` says
# whether those were "checked", "skipped" or "left" to summary().
report_of <- function(fit, targets, findings = fit$review$findings, curves = "left") {
  answer <- take_targets(fit$inference, targets)
  rows <- finding_rows(findings)
  support <- sparsity_support(fit, targets, rows)
  is_standing <- !is_answered(rows, findings, fit$inference)
  verdict <- judge_answer(fit, targets, rows, is_standing, support, curves)
  ends <- set_ranges(answer$sets)
  is_void <- is.na(ends[, 1L]) & answer$method != "score"
  kind <- replace(paste0("This is ", interval_names(fit, targets), "."), is_void, "")
  # What an interval assumes is of no interest if it tells nothing.
  support[verdict$status == "uninformative" & support == "assumed"] <- "needless"
  reason <- replace(answer_reasons(fit, targets, support), is_void, "")
  # Only a summary has checked enough to say that an interval can be reported.
  said <- replace(verdict$text, curves == "left" & !verdict$status %in% said_in_print, "")
  list2DF(list(
    term = names(fit$reason)[targets], estimate = answer$estimate, conf.low = ends[, 1L],
    conf.high = ends[, 2L], method = answer$method, status = verdict$status,
    advice = trimws(paste(kind, reason, said)), kind = kind, reason = reason, verdict = said
  ))
}

said_in_print <- c("rough", "uninformative", "do not report")

# Each target's `status` and its `text`, by the first case that applies.
judge_answer <- function(fit, targets, rows, is_standing, support, curves) {
  answer <- take_targets(fit$inference, targets)
  about <- function(verdict) {
    own <- is_standing & rows$verdict == verdict & rows$target %in% targets
    topics <- split(vapply(checks, `[[`, "", "topic")[rows$kind[own]], rows$target[own])
    unname(vapply(lapply(topics, unique), listing, "", quote = "")[as.character(targets)])
  }
  rough <- about("fragile")
  rough[is.na(rough) & answer$method == "wald" & has_few_clusters(fit)] <- "few clusters"
  is_thin <- has_finding(targets, rows, c("few_rows", "few_clusters"))
  rough[is.na(rough) & is_thin] <- paste0("how few ", unit_of(fit), "s carry it")
  wrong <- about("contradicted")
  is_idle <- is_uninformative(fit, targets, answer$sets)
  provisos <- provisos_of(support, curves)
  as_rough <- ifelse(is.na(rough), "", paste0(" as rough, because of ", rough))
  case <- function(applies, status, ...) {
    list(applies = applies, status = status, text = paste0(...))
  }
  cases <- list(
    case(!lengths(answer$sets), "do not report", empty_set),
    case(is.na(set_ranges(answer$sets)[, 1L]), "do not report", "There is no estimate to report."),
    case(
      answer$method == "score" & !is_bounded(answer$sets), "uninformative", unbounded_score,
      ifelse(answer$p.value < 1 - usual_level, " They still reject a zero effect.", "")
    ),
    case(is_idle, "uninformative", uninformative),
    case(
      !is.na(wrong), "do not report", "Do not report it: it does not answer the caution about ",
      wrong, "."
    ),
    case(
      nzchar(provisos), "assumed", "Report it", as_rough, ifelse(is.na(rough), "", ", and"),
      " only if ", provisos, "."
    ),
    case(TRUE, "rough", if (curves == "left") "Treat it" else "Report it", as_rough, ".")
  )
  found <- list(status = character(length(targets)), text = character(length(targets)))
  for (one in rev(cases)) {
    applies <- rep_len(one$applies, length(targets))
    found$status[applies] <- one$status
    found$text[applies] <- rep_len(one$text, length(targets))[applies]
  }
  found$status[found$status == "rough" & is.na(rough)] <- "report"
  found
}

# What must hold for each interval to be reported; empty if nothing need.
provisos_of <- function(support, curves) {
  of_support <- c(
    skipped = "the checks pass", unreviewed = "the checks pass",
    assumed = few_matter, contradicted = few_matter
  )
  join <- function(own) {
    of_curves <- if (own != "unreviewed" && curves == "skipped") straight_lines
    paste(c(of_support[names(of_support) == own], of_curves), collapse = " and ")
  }
  vapply(support, join, "", USE.NAMES = FALSE)
}

few_matter <- "you can argue that few controls matter"

empty_set <- "Report no interval: no value of the effect agrees with all the instruments."

uninformative <- paste(
  "The interval is uninformative: it spans all that the outcome could do, so these data tell",
  "nothing of this effect."
)

unbounded_score <- "The interval is uninformative: these instruments do not bound the effect."

straight_lines <- paste(
  "the controls act as straight lines. This summary did not check for curves; cautions(fit) does"
)

# For each kind of interval in a report, its `rows` and the paragraphs that say each thing once.
# `labels` name the rows.
report_groups <- function(report, labels = paste0("`", report$term, "`")) {
  describe_kind <- function(rows) {
    own <- lapply(report[c("reason", "verdict")], `[`, rows)
    is_shared <- lengths(lapply(own, unique)) == 1L
    by_target <- function(texts) {
      named <- split(labels[rows], factor(texts, setdiff(texts, "")))
      if (length(named)) paste0(vapply(named, listing, "", 4L, ""), ": ", names(named))
    }
    shared <- paste(c(report$kind[rows[1L]], vapply(own[is_shared], `[`, "", 1L)), collapse = " ")
    text <- c(trimws(shared), unlist(lapply(own[!is_shared], by_target), use.names = FALSE))
    list(rows = rows, text = text[nzchar(text)])
  }
  unname(lapply(split(seq_along(labels), factor(report$kind, unique(report$kind))), describe_kind))
}

# The paragraphs of all groups, where no table shows whose they are.
report_paragraphs <- function(report, labels = paste0("`", report$term, "`")) {
  groups <- report_groups(report, labels)
  name_rows <- function(group) {
    lead <- if (length(groups) > 1L) paste0(listing(labels[group$rows], 4L, ""), ": ")
    if (length(group$text)) c(paste0(lead, group$text[1L]), group$text[-1L])
  }
  unlist(lapply(groups, name_rows))
}

# No effect can be larger than the outcome's whole range for the target's whole range. An interval
# is uninformative if it reaches that far on both sides of zero, in the geometric mean of its ends.
# So one that nearly tells the sign stays informative, as does one that leaves zero out.
is_uninformative <- function(fit, targets, sets) {
  model <- fit$model
  ends <- set_ranges(sets)
  is_idle <- (ends[, 2L] - ends[, 1L]) %in% Inf
  open <- which(ends[, 1L] < 0 & ends[, 2L] > 0 & !is.null(model$x))
  if (length(open)) {
    columns <- target_columns(fit)[targets[open]]
    ranges <- column_ranges(model$x, unique(columns))[, columns, drop = FALSE]
    largest <- family_of(model)$reach(model) / (ranges[2L, ] - ranges[1L, ])
    is_idle[open[sqrt(-ends[open, 1L]) * sqrt(ends[open, 2L]) >= largest]] <- TRUE
  }
  is_idle
}

# What is known of the assumption that few controls matter.
sparsity_support <- function(fit, targets, rows) {
  on_all <- fit$review[["on_all"]]
  has <- function(kinds) has_finding(targets, rows, kinds)
  verdict <- on_all$verdict[targets] %||% rep(NA, length(targets))
  # No Wald interval passes with weak instruments, so a bounded test on all controls will do.
  is_backed <- has("weak_instruments") & any(on_all$kind != "model")
  is_backed[is_backed] <- is_bounded(on_all$intervals$sets[targets[is_backed]])
  support <- ifelse(
    (verdict %in% "agrees" | is_backed) & !has(c("dense", "design")), "agrees", "assumed"
  )
  support[is_wald_contradicted(targets, rows)] <- "contradicted"
  support[length(on_all$skipped) > 0L & support == "assumed"] <- "skipped"
  if (!estimator_of(fit$method)$is_checked(fit)) {
    support[] <- "complete"
  }
  support[fit$inference$source[targets] != "published"] <- "needless"
  if (is_reviewed(fit)) support else rep("unreviewed", length(targets))
}

answer_reasons <- function(fit, targets, support) {
  published <- published_label(fit)
  reasons <- c(
    contradicted = paste0(
      "These data contradict ", published, ", which assumes that few controls matter."
    ),
    weak = "The instruments are weak, and unlike the Wald interval it stays valid with them.",
    thin = paste0("The estimate rests on too few ", unit_of(fit), "s for the Wald interval."),
    roomy = "It needs no assumption that few controls matter.",
    unchecked = paste0(
      "These data cannot check ", published, ", which assumes that few controls matter."
    ),
    few_clusters = "With so few clusters, the Wald interval tends to be too short.",
    kept = "The fit chose that kind under its own variance."
  )
  assumes <- "It assumes that few controls matter"
  supports <- c(
    agrees = paste0(assumes, ", and a fit on all of them agrees."),
    assumed = paste0(assumes, ", which these data cannot check."),
    contradicted = paste0(assumes, ", which these data contradict."),
    skipped = paste0(assumes, ". ", skipped_text(fit)),
    unreviewed = skipped_text(fit),
    complete = "It keeps every control.",
    needless = ""
  )
  steps <- fit$review[["why"]][targets] %||% NA
  why <- c(reasons, "")[match(steps, names(reasons), length(reasons) + 1L)]
  trimws(paste(why, supports[support]))
}

skipped_text <- function(fit) {
  switch(
    fit$review$skipped %||% fit$review$on_all$skipped %||% "none",
    asked = "Nothing was checked, as `review = FALSE`; cautions(fit) runs the checks.",
    saved = "Nothing was checked, as an earlier release saved this fit; cautions(fit) checks it.",
    data = "That was not checked, as this fit was saved without its data.",
    memory = "That was not checked, for lack of memory.",
    size = "That was not checked, as the data are large; cautions(fit) checks it.",
    targets = "That was not checked, as the targets are many; cautions(fit) checks it.",
    none = ""
  )
}

# The method as published, as a sentence names it.
published_label <- function(fit) {
  selector <- intersect(fit[["selector"]], selectors)
  if (identical(fit[["select"]], "none")) {
    "two-stage least squares"
  } else if (fit$method == "stpsdl" && length(selector)) {
    paste0(if (selector != "stps") "the debiased Lasso with selector ", method_labels[[selector]])
  } else {
    estimator_of(fit$method)$in_words
  }
}

kind_names <- c(wald = "Wald", score = "score", bootstrap = "bootstrap", dense = "dense")

interval_names <- function(fit, targets) {
  answer <- take_targets(fit$inference, targets)
  whose <- ifelse(answer$source == "published", published_label(fit), regression_label(fit))
  names <- paste0("the ", kind_names[answer$method], " interval of ", whose)
  is_t <- answer$method == "dense"
  replace(names, is_t, dense_name(fit))
}

regression_label <- function(fit) {
  label <- if (fit$method == "iv") {
    "two-stage least squares"
  } else {
    family_of(fit$model)$on_all[["label"]]
  }
  paste(label, "on all controls")
}

dense_name <- function(fit) {
  switch(
    fit$review[["on_all"]]$kind %||% "model",
    model = "the dense interval, which lets every control matter",
    anderson_rubin = paste(
      "the set of the Anderson-Rubin test on all controls, as the instruments are weak once those",
      "are in"
    ),
    regression = paste0(
      "the t interval of ", regression_label(fit), multiple_text(fit),
      if (has_few_clusters(fit)) {
        paste0(". The t law allows for there being only ", min(fit$variance$clusters), " clusters")
      }
    )
  )
}

multiple_text <- function(fit) {
  multiple <- round(fit$review[["on_all"]]$multiple %||% 1, 2L)
  if (multiple > 1) {
    type <- sub("cluster", "clustered", answer_variance(fit, "regression"), fixed = TRUE)
    paste0(
      ", with its ", type, " standard error multiplied by ", multiple, " to allow for their number"
    )
  }
}
