testthat::test_check("simsens")
