(define (domain d)
  (:predicates (p))
  (:action a :effect (p))
  (:action a :effect (not (p)))) ;~ W005
