"""Steps along the gradient of profit, which the certificate and the gradient method share."""
