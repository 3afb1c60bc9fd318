# Lints all R code. The helpers and benchmarks call each other, so their names are attached first.

library(lintr)
library(stpsdl)
shared <- attach(NULL, name = "shared")
files <- dir(
  c("R", "tests", "bench", "tools", "vignettes"),
  "[.]R(md)?$",
  recursive = TRUE,
  full.names = TRUE
)
for (file in grep("^(tests|bench)", files, value = TRUE)) {
  for (line in Filter(function(line) identical(line[[1L]], quote(`<-`)), parse(file))) {
    assign(all.vars(line[[2L]])[1L], function(...) NULL, shared)
  }
}

lints <- unlist(parallel::mclapply(files, lint), recursive = FALSE)
for (found in lints) {
  print(found)
}

# Of two definitions in the package, the later file's wins in silence.
defined <- unlist(lapply(grep("^R/", files, value = TRUE), function(file) {
  is_definition <- function(line) is.call(line) && deparse(line[[1L]]) %in% c("<-", "delayedAssign")
  vapply(Filter(is_definition, parse(file)), function(line) as.character(line[[2L]]), "")
}))
twice <- unique(defined[duplicated(defined)])
if (length(twice)) {
  message("Defined twice in R/: ", toString(twice))
}
quit(status = length(lints) + length(twice) > 0L)
