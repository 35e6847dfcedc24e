(define (domain d)
  (:functions (fuel))
  (:variables (distance) - number) ;~ E007
  (:action a :effect (decrease (fuel) 1)) ;~ E007
  (:action b :precondition (> (reward) 3)) ;~ E007
  (:action c :parameters (?n - number)) ;~ E007
  (:metric minimize (total-time))) ;~ E007
