(define (domain d)
  (:predicates (p))
  (:observations (heard)) ;~ E007
  (:action a :effect (p)))
