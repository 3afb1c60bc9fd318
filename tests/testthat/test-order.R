test_that("no answer depends on the outcome's sign, an order or the contrasts", {
  expect_no_order_matters(1:10)
})

test_that("nor in a hundred more cases", {
  skip_unless_slow()
  expect_no_order_matters(11:110)
})
