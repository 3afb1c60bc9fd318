# Whether every row could have been in either arm.

# How far each propensity is from where the estimand needs it not to be. The treated need untreated
# counterparts, but not the other way round.
overlap_margin <- function(e, estimand) if (estimand == "att") 1 - e else pmin(e, 1 - e)

check_overlap <- function(arms, e, estimand, trimmed) {
  alone <- overlap_margin(e, estimand) < 1e-6
  if (min(tabulate(arms$z[!trimmed & !alone] + 1L, 2L)) < 2L) {
    abort(
      "identification",
      "The controls all but determine `", arms$name, "`",
      if (any(trimmed)) ", or `trim` is too large",
      ", so too few rows have a counterpart in the other arm. Remove the controls that restate it."
    )
  }
  if (any(alone & !trimmed)) {
    warn(
      "overlap",
      "The controls determine `", arms$name, "` in ", plural(sum(alone & !trimmed), "row"),
      ", whose effect is therefore only extrapolated. Leave them out with `trim = 0.01`."
    )
  }
}

overlap_caution <- function(fit) {
  e <- fit$propensity[!fit$trimmed]
  margin <- overlap_margin(e, fit$estimand)
  if (mean(margin < 0.02) <= 0.01 && min(margin) >= 1e-6) {
    return(NULL)
  }
  data.frame(
    term = names(fit$reason),
    kind = "overlap",
    message = paste0(
      "Overlap is poor: in ", sum(margin < 0.02), " of ", length(e), " rows the probability of `",
      fit$arm$name, "` = 1 is ", if (fit$estimand == "ate") "below 0.02 or ", "above 0.98 (it ",
      "runs from ", span_text(e), "). The estimate leans on few rows or on extrapolation, and its ",
      "interval may be too short. See `plot(fit)`, and set `trim`, such as `trim = 0.05`."
    )
  )
}

#' @rdname treatment_effect
#' @export
plot.stpsdl_treatment <- function(x, ..., type = NULL) {
  # The arguments of an interval ask for its plot.
  asks <- any(...names() %in% names(formals(plot.stpsdl_fit)))
  type <- type %||% if (asks) "intervals" else "overlap"
  if (check_choice(type, "type", c("overlap", "intervals", variance_types)) != "overlap") {
    return(plot.stpsdl_fit(x, ..., type = type))
  }
  breaks <- seq(0, 1, by = 0.025)
  count <- function(arm) graphics::hist(x$propensity[x$arm$z == arm], breaks, plot = FALSE)$counts
  counts <- cbind(count(1), -count(0))
  changes <- list(...)
  colours <- rep_len(changes$col %||% c(ink$accent, ink$main), 2L)
  open_plot(
    0:1, range(counts) * c(1, 1.3),
    xlab = paste0("Fitted probability of ", x$arm$name, " = 1"), ylab = "Rows", yaxt = "n",
    changes = changes
  )
  ticks <- graphics::axTicks(2L)
  graphics::axis(2L, ticks, abs(ticks), las = 1L)
  for (k in 1:2) {
    graphics::rect(breaks[-41L], 0, breaks[-1L], counts[, k], col = colours[k], border = "white")
  }
  if (x$trim > 0) {
    graphics::abline(v = c(if (x$estimand == "ate") x$trim, 1 - x$trim), lty = 2L)
  }
  graphics::legend("top", paste(x$arm$name, "=", 1:0), fill = colours, horiz = TRUE, bty = "n")
  invisible(x)
}
