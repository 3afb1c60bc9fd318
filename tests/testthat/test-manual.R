help_text <- function(topic) {
  testthat::skip_if_not(dir.exists(system.file("help", package = "stpsdl")), "not installed")
  paste(as.character(tools::Rd_db("stpsdl")[[paste0(topic, ".Rd")]]), collapse = "")
}

test_that("?cautions describes every kind", {
  text <- help_text("cautions")
  is_there <- vapply(paste0("\"", names(checks), "\""), grepl, NA, text, fixed = TRUE)
  expect_identical(names(which(!is_there)), character())
})

test_that("every field in ?fit_fields is one that a fit or its summary has", {
  rows <- strsplit(help_text("fit_fields"), "\\cr", fixed = TRUE)[[1]]
  cells <- sub("\\\\tab .*", "", grep("\\tab ", gsub("\n", " ", rows), fixed = TRUE, value = TRUE))
  cells <- grep("Field", cells, invert = TRUE, value = TRUE)
  listed <- unlist(regmatches(cells, gregexpr("(?<=code\\{)[a-z0-9_.]+", cells, perl = TRUE)))
  d <- transform(iv_data(), treated = z1 > 0)
  fits <- list(
    stpsdl(y ~ d + w1, d, "d", nonlinear = TRUE), dml(y ~ d + w1, d, "d"), lasso_iv(one_target, d),
    treatment_effect(y ~ treated + w1, d, "treated")
  )
  expect_gt(length(listed), 30)
  held <- c(unlist(lapply(fits, names)), names(summary(fits[[1]])))
  expect_identical(setdiff(listed, held), character())
})

test_that("the table of estimators says what they do", {
  d <- transform(iv_data(), treated = 1 * (z1 > 0))
  lines <- strsplit(strsplit(feature_table("%s"), "\n")[[1]], " *\\| *")
  works <- function(call) tryCatch(length(call) > 0, stpsdl_error = function(e) FALSE)
  for (row in lines[-(1:2)]) {
    names(row) <- lines[[1]]
    instruments <- if (row[["Estimator"]] == "lasso_iv") list(instruments = ~z1)
    fit <- do.call(row[["Estimator"]], c(list(y ~ treated + w1, d, "treated"), instruments))
    found <- suppressMessages(c(
      works(confint(fit, method = "dense")), works(confint(fit, method = "score")),
      works(predict(fit)), works(update(fit, absorb = ~id))
    ))
    columns <- pmatch(c("Dense", "Score", "Predictions", "Fixed"), names(row))
    expect_identical(found, unname(row[columns] != "no"), info = row[["Estimator"]])
  }
})
