"""Europeans and digitals under Black-Scholes: one step of the Gaussian kernel."""

from pijax._contracts.digital import Digital
from pijax._contracts.vanilla import European
from pijax._formulas.registry import formula
from pijax._methods.gaussian import european
from pijax._models.black_scholes import BlackScholes

formula(European, BlackScholes, load=3)(european)
formula(Digital, BlackScholes, load=3)(european)
