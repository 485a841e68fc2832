# Prints the reference values in estimators/test_real_series.py. Needs the fGarch package.
suppressMessages(library(fGarch))
options(digits = 8)
data(dem2gbp)
garch <- garchFit(~ garch(1, 1), dem2gbp[, 1], trace = FALSE)
print(c(coef(garch), loglik = -garch@fit$llh))
print(predict(garch, 2))
airline <- arima(log(AirPassengers), c(0, 1, 1), list(order = c(0, 1, 1), period = 12),
                 method = "CSS", optim.control = list(reltol = 1e-14))
print(c(coef(airline), sigma2 = airline$sigma2, loglik = airline$loglik))
