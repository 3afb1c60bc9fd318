# What each check says. A sentence takes the finding and the fit, and gives one text for all of the
# finding's targets, or one for each.

cannot_check <- function(found, fit) {
  paste(
    "These data cannot check the Wald interval, and leave room for bias. It assumes that few",
    "controls matter, and can miss badly if many each affect both target and outcome a little."
  )
}

few_units <- function(found, fit) {
  unit <- unit_of(fit)
  paste0(
    "The estimate rests on few ", unit, "s, as when few are treated: in effect ",
    span_text(round(found$effective, 1L)), " of ", found$count, ", above all ",
    unit_labels(found, fit), ". Its robust standard error may be far too small."
  )
}

curves_could_move <- function(found, fit) {
  name <- names(fit$reason)[found$targets]
  index <- if (!length(control_columns(fit$model))) paste0("index = ", deparse(name), ", ")
  remedy <- if (is.null(fit$call)) "Run it again with `%s`." else "Run update(fit, %s)."
  paste0(
    "The controls enter as straight lines, but curves or products of ",
    listing(fit$model$layout$names[found$columns]), " could move the estimate by about ",
    signif(found$shift, 2L), " standard errors. No interval of this fit allows for that. ",
    sprintf(remedy, paste0(index, "nonlinear = TRUE")),
    if (!fit$model$intercept && !length(fit$model$absorb)) " Put the intercept back first."
  )
}

sentences <- list(
  curves = curves_could_move,
  dense = function(found, fit) {
    if (found$verdict == "unchecked") {
      return(cannot_check())
    }
    paste(
      "These data contradict the Wald interval. It assumes that few controls matter, but a fit",
      "that lets all of them matter gives another answer."
    )
  },
  least_squares = function(found, fit) {
    paste(
      "The estimate is more than three standard errors from that of least squares on all columns,",
      "which these data support well. The Lasso has probably missed part of the controls' effect."
    )
  },
  design = cannot_check,
  residual_df = function(found, fit) {
    paste0(
      "This variance does not allow for there being only ", plural(found$left, "degree"), " of ",
      "freedom left, so the Wald interval covers about ", round(100 * found$confidence),
      "% of the time."
    )
  },
  overlap = function(found, fit) {
    own <- fit$overlap[fit$overlap$term == names(fit$reason)[found$targets], ]
    arms <- paste0(
      "in ", own$lacking, " of ", own$interest, " rows the controls are seldom or never seen ",
      "with `", own$arm, "`", collapse = ", and "
    )
    limits <- unique(unlist(own$limits))
    remedies <- c(
      if (any(own$rare > 0)) "set `trim`, such as `trim = 0.05`",
      if (length(limits)) paste("use `subset` to leave out", listing(limits, 5L))
    )
    paste0(
      "Overlap is poor: ", arms, ".", apart_text(unique(unlist(own$controls))), " Their effect ",
      "rests on few rows or on extrapolation. See plot(fit, \"overlap\") and balance_table(fit). ",
      "For the effect on the other rows, ", paste(remedies, collapse = ", and "), "."
    )
  },
  weak_instruments = function(found, fit) {
    weak <- instrument_strength(fit)[found$targets, ]
    evidence <- ifelse(
      is.na(weak$statistic),
      "too few were selected to give an estimate",
      paste0(
        "the first-stage F statistic is ", signif(weak$statistic, 3L), ", under ",
        signif(weak$threshold, 3L), " (Staiger and Stock's rule of thumb",
        ifelse(weak$threshold > weak_below, ", raised for the selection", ""),
        "), so the estimate may be biased and its Wald interval too short"
      )
    )
    paste0("The instruments are weak: ", evidence, ".")
  },
  selection = function(found, fit) {
    paste0(
      "The instruments were selected without these clusters or lags, which would rule out ",
      found$lost, " of the ", length(fit$used_instruments), ". They may look strong by chance. ",
      "Refit with this `cluster` or `vcov`."
    )
  },
  overidentification = function(found, fit) {
    paste0(
      "The instruments disagree: the overidentification test has p-value ",
      format.pval(overidentification(fit)$p.value, 2L), ". Some may act on the outcome directly, ",
      "which biases every interval, or the effect may differ between those whom each moves. ",
      "Compare fits with one instrument at a time."
    )
  },
  staggered = function(...) staggered_text(...),
  products = function(...) products_text(...),
  trials = function(found, fit) {
    paste(
      "This fit was saved by stpsdl 0.2.0, whose penalties counted rows and not the trials that",
      "they stand for. The estimate may be far off. Refit it."
    )
  },
  old_defaults = function(found, fit) {
    paste(
      "This fit was saved by stpsdl 0.3.0 or earlier, whose defaults allowed for no",
      "overdispersion, sampling weights or short groups in a logit. That matters here. Refit it",
      "with update()."
    )
  },
  events = function(found, fit) {
    paste0(
      if (is.null(found$rarer)) {
        paste(
          "On one side of the comparison, such as among the treated, the rarer kind of outcome is",
          "seen fewer than", fewest[["events"]], "times"
        )
      } else {
        paste("The rarer kind of outcome is seen only", signif(found$rarer, 2L), "times")
      },
      ", too few for the normal law behind the interval. ",
      "Collect more, or treat the result as rough."
    )
  },
  influence = function(found, fit) {
    paste0(
      "One ", unit_of(fit), " accounts for over half of the estimate's variance: ",
      unit_labels(found, fit), ". The estimate and its interval may both be far off. Check that ",
      unit_of(fit), " for extreme values, and compare a fit without it."
    )
  },
  few_periods = function(found, fit) {
    paste(
      "Driscoll and Kraay's variance rests on only", found$periods, "periods, so the interval is",
      "likely too short. If the units are independent given the periods' effects, `cluster` by",
      "unit."
    )
  },
  few_rows = few_units,
  few_clusters = few_units
)

unit_of <- function(fit) if (variance_type(fit) == "cluster") "cluster" else "row"

# The finding's `rows`, or their clusters, by the user's own labels where the fit has them.
unit_labels <- function(found, fit) {
  shown <- function(labels, quote) listing(label_text(unique(labels)), 4L, quote, "or")
  origin <- fit$model$origin
  clusters <- fit$variance$groups[[found$way]]
  if (length(attr(clusters, "labels"))) {
    name <- attr(clusters, "name")
    labels <- shown(attr(clusters, "labels")[clusters[found$rows]], "\"")
    return(paste0("cluster ", labels, if (length(name)) paste0(" of `", name, "`")))
  }
  rows <- origin$rows[found$rows] %||% found$rows
  labels <- if (length(origin$row_names)) shown(origin$row_names[rows], "\"") else shown(rows, "")
  paste0(if (length(clusters)) "that of ", "row ", labels, " of the data")
}

label_text <- function(labels) {
  if (is.numeric(labels)) {
    vapply(labels, format, "", scientific = FALSE, digits = 15L)
  } else {
    readable(as.character(labels))
  }
}

# What to do about each of the `rows` of findings, which the interval in use does not answer.
advice_for <- function(rows, fit) {
  target <- rows$target
  on_all <- fit$review$on_all
  sets <- on_all$intervals$sets %||% vector("list", length(fit$reason))
  is_useful <- is_bounded(sets)
  flaw <- ifelse(is_useful, "uninformative", "unbounded")[target]
  # This reads the targets' columns, so it is asked only of those that get the advice.
  is_biased <- is_about(rows, "dense")
  advised <- intersect(target[is_biased], which(is_useful))
  is_useful[advised] <- !is_uninformative(fit, advised, sets[advised])
  of_bias <- ifelse(
    is_useful[target],
    report_call("dense"),
    paste(
      on_all$refusal %||%
        if (length(on_all$kind)) paste0("The dense interval is ", flaw, ".") else "",
      ifelse(
        rows$verdict == "unchecked",
        "Report an interval only if you can argue that few controls matter.",
        "No interval of this fit can be reported."
      )
    )
  )
  # What the data cannot check is said once.
  is_open <- rows$verdict == "unchecked" & !rows$answered
  is_vague <- length(on_all$skipped) > 0L | is_open & length(unique(of_bias[is_open])) > 1L
  of_bias[is_vague] <- paste0("Compare ", method_call("dense"), ", where that is bounded.")
  of_few <- ifelse(
    target %in% fit$review$unbounded$bootstrap,
    "Even the bootstrap interval is unbounded.",
    bootstrap_advice(fit$variance)
  )
  advice <- rep("", length(target))
  advice[is_biased] <- trimws(of_bias[is_biased])
  advice[rows$verdict == "fragile"] <- ""
  is_thin <- rows$kind %in% c("few_rows", "few_clusters")
  advice[is_thin] <- of_few[is_thin]
  replace(advice, rows$kind == "weak_instruments", score_advice(fit$model))
}

# Whether each row is of a check that this method can answer.
is_about <- function(rows, method) {
  rows$kind %in% names(Filter(function(row) method %in% row$answered_by, checks))
}

method_call <- function(method) paste0("confint(fit, method = \"", method, "\")")

report_call <- function(method) paste0("Report ", method_call(method), ".")

bootstrap_advice <- function(variance) {
  paste0(
    "Compare ", method_call("bootstrap"),
    if (length(variance$clusters) > 1L) " with one of the two variables as `cluster`",
    if (identical(variance$type, "HAC")) " with blocks of time as `cluster`",
    if (allows_bootstrap(variance)) " under the same variance", "."
  )
}

# The score test takes several targets only with few instruments and a classical variance.
score_advice <- function(model) {
  left <- nrow(model$x) - model$absorbed - min(ncol(model$x), nrow(model$x) / 2)
  if (length(model$index) == 1L) {
    report_call("score")
  } else if (length(model$instruments$names) > max(5, left / 2)) {
    "Give fewer and stronger instruments."
  } else {
    "If the errors are independent and alike, a fit with `vcov = \"iid\"` has a score interval."
  }
}

lasso_remedies <- function(rows, fit) {
  is_mended <- rows$verdict == "unchecked" & !fit$selector %in% c("stps", "smallest")
  ifelse(is_mended, "The default selector leaves less room.", "")
}

# Inverse propensities cause most of these, and balancing weights mend them.
treatment_remedies <- function(rows, fit) {
  is_mended <- rows$kind %in% c("overlap", "few_rows", "influence", "curves")
  ifelse(is_mended & fit$selector == "plugin", stps_advice, "")
}

stps_advice <- "With `selector = \"stps\"`, the weights balance the controls and are steadier."
