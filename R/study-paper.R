#' The paper's simulation tables beside ours
#'
#' Tables 1 to 4 of Shinkyu and Sueishi (2022), and the same 28 cells from [coverage_study()].
#' `vignette("simulation")` compares them.
#'
#' @returns A data frame with a row per source, cell and method. `source` is `"paper"` or
#'   `"stpsdl"`. The cell is given by `table` and the arguments of [simulate_design()]; the paper
#'   states no covariance for Setting 2, so that one is inferred. The results are `bias`, `sd`,
#'   `coverage` and `length` over `reps` replications, and for ours the number of `failures`.
#' @inherit stpsdl-package references
#' @examples
#' tables <- paper_tables()
#' aggregate(cbind(coverage, length) ~ source, tables[tables$method == "stps", ], mean)
#' @export
paper_tables <- function() {
  read <- function(name) {
    utils::read.csv(system.file("extdata", name, package = "stpsdl"), na.strings = "")
  }
  rbind(
    data.frame(source = "paper", read("paper_tables.csv"), reps = 1000L, failures = NA),
    data.frame(source = "stpsdl", read("stpsdl_tables.csv"))
  )
}
