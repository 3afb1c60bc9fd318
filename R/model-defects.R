# Putting into words why a column was dropped or a target has no estimate.

saturation <- "left with no variation, as the method kept about as many controls as there are rows"

# NA for a NULL defect.
explain_defects <- function(defects, model) {
  names <- model$layout$names
  explain <- function(defect) {
    switch(
      defect$kind,
      constant = paste0(
        "constant",
        if (length(model$absorb)) " or absorbed by the fixed effects",
        if (length(whole_columns(model))) {
          paste0(", or an exact combination of ", listing(whole_factor_names(model)))
        },
        if (!is.null(model[["rows_separated"]])) " once the separated rows are left out"
      ),
      copy = paste0("a copy of ", listing(names[defect$columns]), ", up to shift and scale"),
      combination = paste("an exact combination of", listing(names[defect$columns], 12L)),
      separated = paste0(
        "a perfect predictor of some outcomes",
        if (length(defect$columns)) paste(", together with", listing(names[defect$columns])),
        " (separation), so its coefficient has no finite estimate"
      ),
      uncertified = "among columns too close to collinear for its Lasso to be certified",
      saturated = saturation
    )
  }
  reasons <- rep(NA_character_, length(defects))
  flawed <- lengths(defects) > 0L
  reasons[flawed] <- vapply(defects[flawed], explain, "")
  reasons
}

# Why each target has no estimate, or NA; after an error or warning if any has none.
target_reasons <- function(defects, model) {
  reasons <- stats::setNames(explain_defects(defects, model), model$layout$names[model$index])
  report_unidentified(reasons, names(reasons), is.null(model[["separated"]]))
  reasons
}

# The reasons, named by column.
dropped_columns <- function(columns, model) {
  reasons <- c(
    explain_defects(columns$defects, model),
    rep("a factor level that no row has", length(model$unused))
  )
  stats::setNames(reasons, c(model$layout$names[columns$dropped], model$unused))
}

# A warning if some targets have no estimate, and an error if none has and one is `required`.
report_unidentified <- function(reasons, names, required = TRUE) {
  flawed <- which(!is.na(reasons))
  if (!length(flawed)) {
    return(invisible())
  }
  shown <- utils::head(flawed, 3L)
  saturated <- reasons[shown] == saturation
  separated <- grepl("(separation)", reasons[shown], fixed = TRUE)
  causes <- ifelse(
    saturated,
    paste0(
      "The method saturated for `", names[shown], "`: it kept about as many controls as there ",
      "are rows, which leaves no variation to estimate from."
    ),
    paste0("`", names[shown], "` is not identified: it is ", reasons[shown], ".")
  )
  causes <- paste(causes, collapse = " ")
  remedy <- paste0(
    if (any(separated)) {
      " Merge the levels or remove the columns that separate, or choose another target in `index`."
    },
    if (!all(saturated | separated)) {
      " Remove the columns that repeat a target, or choose another in `index`."
    },
    if (any(saturated)) {
      " Use fewer columns, or leave fewer without a penalty."
    }
  )
  if (required && length(flawed) == length(reasons)) {
    abort("identification", causes, remedy)
  }
  warn(
    "identification",
    length(flawed), " of ", plural(length(reasons), "target"),
    if (length(reasons) > 1L) " have" else " has", " no estimate; see `$reason`. ", causes, remedy
  )
}
