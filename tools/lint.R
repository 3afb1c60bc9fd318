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
quit(status = length(lints) > 0L)
