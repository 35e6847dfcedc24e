(define (domain d)
  (:predicates (p) (q))
  (:action a :effect (oneof (p) (q))) ;~ E007
  (:action b :effect (oneof (and (p)) (not (q))))) ;~ E007
