# Binary and count outcomes, against glmnet and, on tall data, one unpenalised glm.fit().

source("bench/common.R")
source("bench/measure.R")

families <- c("binomial", "poisson")

ours <- function(data, estimator, ...) {
  force(estimator)
  arguments <- list(...)
  work <- function(data) {
    do.call(estimator, c(alist(data$x, data$y, family = data$family, threads = 2L), arguments))
  }
  measure(work, data, recorded_kkt)
}

alone <- function(data) ours(data, stpsdl, 1L, review = FALSE)

against_glmnet <- function(n, p, family) {
  data <- simulated_events(n, p, family)
  peer <- function(data) glmnet::cv.glmnet(data$x, data$y, family = data$family)
  case <- paste(family, size(n, p))
  rbind(
    versus(paste("cv_lasso,", case), ours(data, cv_lasso), measure(peer, data)),
    versus(paste("one interval,", case), alone(data), measure(glmnet_recipe, data))
  )
}

with_score_interval <- function(...) {
  fit <- stpsdl::stpsdl(..., index = 1L, review = FALSE)
  suppressMessages(stats::confint(fit, method = "score", threads = 2L))
  fit
}

against_glm <- function(n, p, family) {
  data <- simulated_events(n, p, family)
  peer <- function(data) stats::glm.fit(cbind(1, data$x), data$y, family = get(data$family)())
  theirs <- measure(peer, data)
  case <- paste(family, size(n, p))
  rbind(
    versus(paste("cv_lasso,", case), ours(data, cv_lasso), theirs),
    versus(paste("one interval,", case), alone(data), theirs),
    versus(paste("with its score interval,", case), ours(data, with_score_interval), theirs)
  )
}

table <- Map(against_glmnet, c(200, 1000, 10000), c(400, 2000, 200), rep(families, each = 3L))
show_table("Against cv.glmnet and the glmnet recipe", do.call(rbind, table))
show_table("Against glm.fit", do.call(rbind, Map(against_glm, 1e5, 200, families)))
