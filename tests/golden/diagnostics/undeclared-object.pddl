(define (domain d)
  (:constants home)
  (:predicates (p) (at ?x))
  (:action a :effect (and (p) (at hom)))) ;~ W004
