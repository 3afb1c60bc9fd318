# How long R takes to come back after Ctrl-C, at several moments of each kind of long job.

source("bench/common.R")

jobs <- list(
  list("stpsdl", 1e6, 100, quote(stpsdl(x, y))),
  list("stpsdl", 4000, 8000, quote(stpsdl(x, y, 1))),
  list("stpsdl", 200, 50000, quote(stpsdl(x, y))),
  list("absorb", 1e6, 100, quote(stpsdl(x, y, 1, absorb = replicate(2, sample(5e4, 1e6, TRUE))))),
  list("logit", 5e5, 100, quote(stpsdl(x, y > 0, 1, family = "binomial"))),
  list("Poisson, absorb", 5e5, 50, quote(stpsdl(
    x, pmax(y, 0), 1, family = "poisson", absorb = replicate(2, sample(2e4, 5e5, TRUE))
  ))),
  list("nonlinear", 1e5, 50, quote(stpsdl(x, y, 1, nonlinear = TRUE))),
  list("nonlinear", 2000, 5000, quote(stpsdl(x, y, 1, nonlinear = TRUE))),
  list("compare_methods", 1e6, 100, quote(compare_methods(x, y, 1))),
  list("coverage_study", 500, 1000, quote(coverage_study(simulate_design(500))))
)

slowest_return <- function(job) {
  session <- callr::r_session$new()
  on.exit(session$close())
  session$run(args = job[2:3], function(n, p) {
    source("bench/measure.R")
    library(stpsdl)
    invisible(list2env(simulated(n, p), globalenv()))
  })
  wait <- function(delay) {
    session$call(args = job[4L], function(work) {
      tryCatch(repeat eval(work, globalenv()), interrupt = function(condition) Sys.time())
    })
    Sys.sleep(delay)
    sent <- Sys.time()
    session$interrupt()
    session$poll_process(-1)
    as.numeric(session$read()$result - sent, units = "secs")
  }
  data.frame(
    job = job[[1L]],
    rows = as.integer(job[[2L]]),
    columns = as.integer(job[[3L]]),
    seconds = max(vapply(c(0.5, 1, 1.5, 2.5, 4), wait, 0))
  )
}

show_table("The slowest of five returns", do.call(rbind, lapply(jobs, slowest_return)), 2L)
