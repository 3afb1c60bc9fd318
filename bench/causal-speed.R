# lasso_iv() and treatment_effect() against hdm on its own examples, where it is installed.

source("bench/common.R")

if (!installed("hdm")) {
  quit()
}

versus <- function(case, ours, theirs) {
  fit <- suppressWarnings(ours())
  peer <- theirs()
  times <- c(seconds(theirs, 3L), seconds(ours, 30L))
  data.frame(
    case,
    hdm = c(peer$coefficients, peer$te)[[1L]],
    ours = coef(fit)[[1L]],
    `hdm's se` = peer$se[[1L]],
    `our se` = fit$se[[1L]],
    `hdm (s)` = times[1L],
    `ours (s)` = times[2L],
    ratio = times[1L] / times[2L],
    check.names = FALSE
  )
}

domain <- peer_data("EminentDomain", "hdm")$logGDP
eminent_domain <- function(select) {
  x <- cbind(domain$d, domain$x)
  versus(
    paste("eminent domain,", select),
    function() lasso_iv(x, domain$y, 1L, domain$z, select, review = FALSE),
    function() hdm::rlassoIV(domain$x, domain$d, domain$y, domain$z, select.X = select == "both")
  )
}

pension <- peer_data("pension", "hdm")
controls <- as.matrix(pension[c(
  paste0("i", 2:7), paste0("a", 2:5), "fsize", "hs", "smcol", "col", "marr", "twoearn", "db",
  "pira", "hown"
)])
savings <- function(name, estimand, is_local) {
  d <- if (is_local) pension$p401 else pension$e401
  z <- if (is_local) pension$e401
  x <- cbind(d, controls)
  arguments <- c(list(controls, d, pension$tw), if (is_local) list(z, always_takers = FALSE))
  versus(
    paste("401(k),", name),
    function() {
      treatment_effect(x, pension$tw, 1L, estimand, z, selector = "plugin", review = FALSE)
    },
    function() do.call(getExportedValue("hdm", paste0("rlasso", name)), arguments)
  )
}

rows <- c(
  lapply(c("both", "instruments"), eminent_domain),
  Map(savings, c("ATE", "ATET", "LATE", "LATET"), c("ate", "att"), rep(c(FALSE, TRUE), each = 2L))
)
show_table("Instruments and treatment effects against hdm", do.call(rbind, rows), 4L)
