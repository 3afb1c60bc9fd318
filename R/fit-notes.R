# The sentences under a printed fit.

print_notes <- function(notes) {
  if (length(notes)) cat("\n", wrap_text(notes), sep = "")
}

# No line ends within a suggested call, so that it can be copied.
wrap_text <- function(paragraphs) {
  glued <- gsub(" (?== )|(?<= =) |(?<=\\(fit,) ", "\177", readable(paragraphs), perl = TRUE)
  gsub("\177", " ", paste0(strwrap(glued, exdent = 2L), "\n", collapse = ""), fixed = TRUE)
}

fit_notes <- function(fit) {
  c(
    paste0("Standard errors: ", describe_variance(fit), "."),
    if (is.null(fit$flaw)) estimator_of(fit$method)$notes(fit),
    tuning_note(fit),
    remedy_notes(fit)
  )
}

# What summary() prints only on request.
fit_details <- function(fit) {
  c(
    if (is.null(fit$flaw)) estimator_of(fit$method)$details(fit),
    if (isTRUE(fit$kkt > 0)) {
      paste0(
        "Every Lasso meets its optimality (KKT) conditions to a relative ",
        format(fit$kkt, digits = 1L), "."
      )
    },
    explain_columns("Dropped: ", fit$dropped),
    if (length(fit$collinear)) {
      paste0("Collinear, but none dropped as controls: ", listing(fit$collinear, 10L), ".")
    }
  )
}

gaps_note <- function(fit) {
  gapped <- names(fit$reason)[lengths(fit$inference$sets) > 2L]
  if (length(gapped)) {
    paste0("The interval of ", listing(gapped), " has gaps, which confint(fit) shows.")
  }
}

# Settings of the debiased Lasso do not reach an answer that comes from all controls.
tuning_note <- function(fit) {
  given <- intersect(c("lambda0", "sigma", "kappa"), names(fit$call))
  if (length(given) && any(fit$inference$source != "published")) {
    paste0(
      "Only STPS uses ", listing(given), ". To make it the answer, give `selector = \"stps\"`."
    )
  }
}

lasso_details <- function(fit) {
  short <- function(value) format(value, digits = 3L)
  c(
    paste0(
      "The outcome's Lasso keeps ", plural(length(fit$lasso$slopes), "column"),
      " at penalty lambda0 = ", short(fit$lambda0), ".",
      if (is_linear(fit$model)) {
        paste0(" The errors' standard deviation is ", short(fit$sigma), ".")
      }
    ),
    lambda1_notes(fit)
  )
}

# A sentence for each way in which the selector chose.
lambda1_notes <- function(fit) {
  wording <- c(
    cap = "lowered to cut bias until the standard error had grown as much as the selector allows",
    fallback = "the smallest on offer, a fallback as none cut the bias as far as the selector asks",
    `any threshold` = "the smallest on offer, which here costs little precision",
    direct = c(selector_table[, "choice"], given = "as given")[[fit$selector]]
  )
  found <- which(is.na(fit$reason))
  describe_branch <- function(targets, branch) {
    paste0(
      "The Lasso of ",
      if (length(targets) > 3L) paste(length(targets), "targets") else listing(names(targets)),
      " on the other columns has penalty lambda1 = ", span_text(fit$lambda1[targets]), ": ",
      wording[[branch]], "."
    )
  }
  by_branch <- split(found, fit$branch[found])
  as.character(Map(describe_branch, by_branch, names(by_branch)))
}

span_text <- function(values) {
  paste(unique(signif(range(values, na.rm = TRUE), 3L)), collapse = " to ")
}

selection_notes <- function(selected) {
  if (length(selected) > 10L) {
    counts <- span_text(lengths(selected))
    return(paste0("Each target keeps ", counts, " controls; see `$selected`."))
  }
  describe_target <- function(controls, target) {
    paste0(
      "Controls kept for `", target, "`: ",
      if (length(controls)) listing(controls, 40L, quote = "") else "none",
      if (length(controls) > 40L) "; see `$selected`", "."
    )
  }
  as.character(Map(describe_target, selected, names(selected)))
}

dml_details <- function(fit) {
  count <- length(fit$model$dummies)
  if (count) paste0("Every fit keeps ", plural(count, "control"), " confined to one cluster each.")
}

describe_variance <- function(fit) {
  type <- answer_variance(fit)
  switch(
    type,
    published = if (variance_type(fit) == "iid") {
      paste(
        "classical, but with the residual sum of squares divided by the number of rows.",
        "`vcov = \"iid\"` divides by the degrees of freedom, as lm() does"
      )
    } else {
      paste(
        "robust to heteroskedasticity, as the method was published.",
        "`vcov = \"HC1\"` counts every parameter in its correction, which is slightly larger"
      )
    },
    auto = paste(
      if (is_linear(fit$model)) "classical," else "from the model's own variance,",
      "and raised where the errors vary more than that allows for (auto)"
    ),
    iid = if (is_linear(fit$model)) {
      "classical, for independent errors of equal variance (iid)"
    } else {
      "from the model's own variance, for independent rows (iid)"
    },
    cluster = paste0(
      "clustered, with ", paste(fit$variance$clusters, collapse = " and "), " clusters"
    ),
    HAC = ,
    DK = lagged_text(fit$variance, fit$lags),
    paste0("robust to heteroskedasticity (", type, ")")
  )
}

lagged_text <- function(variance, lags) {
  units <- length(variance$panel$lengths)
  periods <- variance[["periods"]]
  paste0(
    if (is.null(periods)) "HAC" else paste("Driscoll-Kraay over", periods, "periods"),
    if (units > 1L) paste(" within each of", units, "units"),
    if (!all(is.na(lags))) paste0(", with ", span_text(lags), " Bartlett lags")
  )
}

explain_columns <- function(lead, reasons) {
  if (length(reasons)) {
    shown <- utils::head(reasons, 10L)
    more <- if (length(reasons) > 10L) paste0("; and ", length(reasons) - 10L, " more")
    paste0(lead, paste0("`", names(shown), "` (", shown, ")", collapse = "; "), more, ".")
  }
}

dropped_note <- function(fit) {
  if (length(fit$dropped)) {
    paste0("Dropped: ", listing(names(fit$dropped), 2L), "; `$dropped` says why.")
  }
}

data_notes <- function(fit) {
  c(
    family_of(fit$model)$note(fit$model),
    if (!is.null(fit$model$frequencies)) {
      count <- count_text(observations(fit$model))
      paste0("The ", fit$nobs, " rows stand for ", count, " observations.")
    },
    if (!is.null(fit$model$tabled)) {
      count <- count_text(fit$nobs)
      rows <- length(unique(fit$model$tabled))
      paste("The table's", rows, "rows were written out as", count, "observations.")
    },
    products_notes(fit),
    survey_note(fit$model[["survey"]]),
    gaps_filled_note(fit$model$layout),
    separation_note(fit$model),
    curve_notes(fit$model$layout),
    if (!is.null(fit$model$instruments)) instruments_note(fit),
    if (fit$fixed_effects) {
      paste0("Absorbed fixed effects take ", fit$fixed_effects, " degrees of freedom.")
    },
    if (length(fit$na.action)) {
      paste0("(", plural(length(fit$na.action), "observation"), " deleted due to missingness)")
    },
    explain_columns("Not identified: ", fit$reason[!is.na(fit$reason)])
  )
}
