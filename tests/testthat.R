library(testthat)
library(stpsdl)

test_check("stpsdl")
